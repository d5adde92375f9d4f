//! Translates the dictionary's codes into the sym file's, and remembers which a part has used.

use parking_lot::Mutex;
use tickwell_core::SymbolDictionary;
use tickwell_core::stored::CodeMap;

use crate::{Error, Result, SymFile};

pub struct Enumeration<'a> {
    sym_file: &'a Mutex<SymFile>,
    /// For each dictionary code that has been translated, its code in the file plus one.
    translated: CodeMap,
    /// The translated codes, as pairs of the code in the file and the code in the dictionary.
    used: Vec<(u32, u32)>,
    /// The sym file's generation at the last lookup.
    generation: Option<u64>,
}

impl<'a> Enumeration<'a> {
    pub fn new(
        sym_file: &'a Mutex<SymFile>,
        dictionary: &SymbolDictionary,
        rows: usize,
    ) -> Enumeration<'a> {
        let translated = CodeMap::new(dictionary, rows);
        Enumeration { sym_file, translated, used: Vec::new(), generation: None }
    }

    pub fn distinct(&self) -> u64 {
        self.used.len() as u64
    }

    /// The translated codes, as pairs of the code in the file and the code in the dictionary, in
    /// the file's order.
    pub fn used(&self) -> Vec<(u32, u32)> {
        let mut used = self.used.clone();
        used.sort_unstable();
        used
    }

    pub fn translate(&mut self, codes: &[u32]) -> Result<Vec<u32>> {
        let mut file_codes = Vec::with_capacity(codes.len());
        for &code in codes {
            file_codes.push(match self.translated.at(code).checked_sub(1) {
                Some(known) => known,
                None => self.look_up(code)?,
            });
        }
        Ok(file_codes)
    }

    fn look_up(&mut self, code: u32) -> Result<u32> {
        let mut file = self.sym_file.lock();
        if self.generation.is_none() || !file.has_enumerated(code) {
            file.enumerate()?;
        }
        let is_renewed = self.generation.replace(file.generation()) != Some(file.generation());
        let has_moved = |&(file_code, code): &(u32, u32)| file.code_of(code) != Some(file_code);
        let found = file.code_of(code).filter(|_| !is_renewed || !self.used.iter().any(has_moved));
        let file_code = found.ok_or_else(|| {
            Error::Refused("the sym file was replaced while a part was being written".into())
        })?;
        *self.translated.at(code) = file_code + 1;
        self.used.push((file_code, code));
        Ok(file_code)
    }
}
