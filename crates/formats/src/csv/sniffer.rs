//! Scans rows to infer a file's conventions: its decimal mark and its date order.

use tickwell_core::{ColumnType, Type};

use super::records::Records;
use crate::ReadOptions;
use crate::mapping::{ColumnMapping, ColumnSource};
use crate::text::{Conventions, Evidence};

pub(super) struct Sniffer<'a> {
    mapping: &'a ColumnMapping,
    delimiter: u8,
    /// There is one for each mapped column.
    columns: Vec<Evidence>,
    date_field: Evidence,
}

impl<'a> Sniffer<'a> {
    pub fn new(mapping: &'a ColumnMapping, delimiter: u8) -> Sniffer<'a> {
        let columns = vec![Evidence::default(); mapping.columns.len()];
        Sniffer { mapping, delimiter, columns, date_field: Evidence::default() }
    }

    pub fn observe(&mut self, rows: &[u8]) {
        let mut records = Records::new(rows, self.delimiter);
        while records.advance() {
            for (mapped, evidence) in self.mapping.columns.iter().zip(&mut self.columns) {
                if let ColumnSource::Field(at) = mapped.source {
                    evidence.observe(&records.cell(at), mapped.column.ty, self.delimiter);
                }
            }
            if let Some(at) = self.mapping.date_field {
                let ty = ColumnType::Scalar(Type::Date);
                self.date_field.observe(&records.cell(at), ty, self.delimiter);
            }
        }
    }

    pub fn needs_more_rows(&self, options: &ReadOptions) -> bool {
        self.whole_file().needs_more_rows(options)
    }

    /// The conventions of each mapped column.
    pub fn conventions(&self, options: &ReadOptions) -> Vec<Conventions> {
        let given =
            Conventions { semicolons: self.delimiter == b';', ..Conventions::given(options) };
        let file = self.whole_file();
        self.columns.iter().map(|column| column.conventions(&file, given)).collect()
    }

    fn whole_file(&self) -> Evidence {
        self.columns.iter().copied().fold(self.date_field, Evidence::join)
    }
}
