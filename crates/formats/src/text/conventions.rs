//! How a file writes numbers and dates, which one value alone may not show.

use crate::{DateOrder, DecimalMark, ReadOptions};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Conventions {
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    /// The delimiter is a semicolon, as it is in countries where 1.234 is more than a thousand.
    pub semicolons: bool,
}

impl Conventions {
    pub fn given(options: &ReadOptions) -> Conventions {
        Conventions { decimal: options.decimal, date_order: options.date_order, semicolons: false }
    }

    #[inline]
    pub(super) fn takes_point_as_decimal(&self) -> bool {
        self.decimal.map_or(!self.semicolons, |mark| mark == DecimalMark::Point)
    }
}
