//! A cursor over the text of one cell.

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a>(pub &'a [u8]);

impl<'a> Scanner<'a> {
    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.0.first().copied()
    }

    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        self.eat_any(&[byte]).is_some()
    }

    #[inline]
    pub fn eat_any(&mut self, choices: &[u8]) -> Option<u8> {
        let (&first, rest) = self.0.split_first()?;
        choices.iter().find(|&&choice| choice == first)?;
        self.0 = rest;
        Some(first)
    }

    /// Consumes a word in any case. `word` must be in lower case.
    pub fn eat_word(&mut self, word: &str) -> bool {
        let Some((head, rest)) = self.0.split_at_checked(word.len()) else { return false };
        let found = head.eq_ignore_ascii_case(word.as_bytes());
        if found {
            self.0 = rest;
        }
        found
    }

    #[inline]
    pub fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|byte| wanted(byte)).count());
        self.0 = rest;
        taken
    }

    pub fn skip_spaces(&mut self) {
        self.take_while(|&byte| byte == b' ');
    }

    /// Takes up to `most` digits, which is at most 18. Gives their value and how many there were.
    #[inline]
    pub fn digits(&mut self, most: usize) -> (i64, usize) {
        let (mut value, mut count) = (0, 0);
        while count < most
            && let Some(digit @ 0..=9) = self.0.get(count).map(|byte| byte.wrapping_sub(b'0'))
        {
            (value, count) = (value * 10 + i64::from(digit), count + 1);
        }
        self.0 = &self.0[count..];
        (value, count)
    }

    /// Takes from `least` to `most` digits.
    #[inline]
    pub fn number(&mut self, least: usize, most: usize) -> Option<i64> {
        let (value, count) = self.digits(most);
        (count >= least).then_some(value)
    }
}
