//! Guesses the encoding of text that has no byte-order mark and no `--encoding`.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

/// Returns the text as UTF-8, owned if it had to be read as Windows-1252. An error is the offset of
/// a byte that could belong to any code page.
pub(super) fn to_utf8(text: &[u8]) -> Result<Cow<'_, [u8]>, usize> {
    let Err(error) = std::str::from_utf8(text) else { return Ok(Cow::Borrowed(text)) };
    let partly_utf8 = text.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let (western, _) = WINDOWS_1252.decode_without_bom_handling(text);
    if partly_utf8 || !reads_as_western(&western) {
        return Err(error.valid_up_to());
    }
    Ok(Cow::Owned(western.into_owned().into_bytes()))
}

/// Text in another code page, read as Windows-1252, has rare signs or words with no ASCII letter.
fn reads_as_western(text: &str) -> bool {
    const LETTERS: &str = "àáâãäåæçèéêëíîïñóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÓÔÕÖØÚÜŒ";
    const SIGNS: &str = "\u{a0}€£¥°–—‘’“”©®™";
    text.split(|next: char| next.is_ascii() && !next.is_ascii_alphabetic()).all(|word| {
        let count = |among: &str| word.chars().filter(|&letter| among.contains(letter)).count();
        let plain = word.bytes().filter(u8::is_ascii).count();
        word.is_ascii() || {
            let (accented, signs) = (count(LETTERS), count(SIGNS));
            // In Windows-1250, £ and ¥ are letters.
            let sign_in_word = word.contains(['£', '¥']) && plain + accented > 0;
            plain + accented + signs == word.chars().count()
                && accented <= 2 * plain
                && !sign_in_word
        }
    })
}
