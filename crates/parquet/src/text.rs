//! Symbols and strings are any bytes, and Parquet's strings must be UTF-8.
//!
//! A byte that is not UTF-8 is written as the private-use character U+10FF00 plus that byte. Those
//! characters, should text hold them, are written byte by byte in the same way.

use std::borrow::Cow;

const BASE: u32 = 0x10_FF00;

fn escaped_byte(letter: char) -> Option<u8> {
    u32::from(letter).checked_sub(BASE).map(|byte| byte as u8).filter(|byte| !byte.is_ascii())
}

pub fn escape(text: &[u8]) -> Cow<'_, [u8]> {
    if text.is_ascii() {
        return Cow::Borrowed(text);
    }
    let stand_in = |&byte: &u8| char::from_u32(BASE + u32::from(byte));
    let mut escaped = String::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for letter in chunk.valid().chars() {
            match escaped_byte(letter) {
                Some(_) => {
                    escaped.extend(letter.to_string().as_bytes().iter().filter_map(stand_in))
                }
                None => escaped.push(letter),
            }
        }
        escaped.extend(chunk.invalid().iter().filter_map(stand_in));
    }
    Cow::Owned(escaped.into_bytes())
}

#[inline]
pub fn unescape(text: &[u8]) -> Cow<'_, [u8]> {
    const FIRST_BYTE: u8 = 0xf4;
    let Some(Ok(escaped)) = text.contains(&FIRST_BYTE).then(|| std::str::from_utf8(text)) else {
        return Cow::Borrowed(text);
    };
    let mut plain = Vec::new();
    for letter in escaped.chars() {
        match escaped_byte(letter) {
            Some(byte) => plain.push(byte),
            None => plain.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    Cow::Owned(plain)
}
