//! When a table's rows are due to be written down.

use std::collections::HashMap;

use tickwell_config::{Config, IntradayScheme};
use tickwell_core::SymbolDictionary;

use super::buffer::TableBuffer;

#[derive(Debug, PartialEq)]
pub enum WritedownDue {
    Nothing,
    /// Only these symbols of the table are due.
    Symbols(Vec<u32>),
    Everything,
}

pub struct Threshold {
    max_rows: usize,
    by_symbol: bool,
    own_max_rows: HashMap<u32, usize>,
    /// For each symbol's code, how many more rows it may have before it is due. 0 means that it has
    /// no rows yet.
    room: Vec<usize>,
}

impl Threshold {
    pub fn new(config: &Config, table: &str, dictionary: &SymbolDictionary) -> Threshold {
        let settings = config.table_settings(table);
        let by_symbol = config.rdb.partition_by == IntradayScheme::Sym;
        let own = settings.filter(|_| by_symbol).into_iter().flat_map(|settings| &settings.syms);
        Threshold {
            max_rows: settings.map_or(config.rdb.max_rows, |settings| settings.max_rows),
            by_symbol,
            own_max_rows: own
                .map(|own| (dictionary.intern(own.sym.as_bytes()), own.max_rows))
                .collect(),
            room: Vec::new(),
        }
    }

    /// Counts the `rows` that the buffer has just taken, and returns what is now due.
    #[inline]
    pub fn count(&mut self, buffer: &TableBuffer, rows: usize) -> WritedownDue {
        let Some(symbols) = self.by_symbol.then(|| buffer.latest_symbols(rows)).flatten() else {
            return if buffer.rows() >= self.max_rows {
                WritedownDue::Everything
            } else {
                WritedownDue::Nothing
            };
        };
        let mut due = Vec::new();
        for symbol in symbols {
            self.room.resize(self.room.len().max(symbol as usize + 1), 0);
            let room = &mut self.room[symbol as usize];
            if *room == 0 {
                *room = self.own_max_rows.get(&symbol).copied().unwrap_or(self.max_rows);
            }
            *room = room.saturating_sub(1);
            if *room == 0 && !due.contains(&symbol) {
                due.push(symbol);
            }
        }
        due.iter().for_each(|&symbol| self.room[symbol as usize] = 0);
        if due.is_empty() { WritedownDue::Nothing } else { WritedownDue::Symbols(due) }
    }

    /// Starts the counts again, once all the table's rows have been frozen.
    pub fn reset(&mut self) {
        self.room.clear();
    }
}
