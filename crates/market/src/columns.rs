//! Fills each column with what its name and type suggest.

use fastrand::Rng;
use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI, NANOS_PER_MINUTE, NANOS_PER_SECOND};
use tickwell_core::{Attribute, ColumnSchema, ColumnType, Date, Guid, Nested, Ragged, Symbols};
use tickwell_core::{TableSchema, Type, Value, Vector};

use crate::instruments::STEP_BITS;

const BOOK_LEVELS: usize = 5;
const VENUES: [&str; 5] = ["XNAS", "XNYS", "ARCX", "BATS", "IEXG"];
const CONDITIONS: [&str; 4] = ["regular", "regular", "odd lot", "sweep"];

/// The simulated events of a batch. Every column is derived from them, so the columns agree.
pub struct Events {
    pub times: Vec<i64>,
    pub symbols: Symbols,
    /// Each row's bid, in cents.
    pub bids: Vec<i32>,
    pub bought: Vec<bool>,
    pub first_id: i64,
    pub utc_offset_nanos: i64,
}

#[derive(Clone, Copy, PartialEq)]
enum Content {
    Id,
    Side,
    Size,
    Bid,
    Ask,
    Price,
}

impl Content {
    fn of(column: &ColumnSchema) -> Content {
        let name = column.name.to_ascii_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        let ordered = matches!(column.attribute, Attribute::Unique | Attribute::Sorted);
        let is_float = matches!(column.ty.item(), Type::Real | Type::Float);
        if ordered || has(&["seq"]) || (name.ends_with("id") && !has(&["bid", "mid"])) {
            Content::Id
        } else if has(&["side"]) {
            Content::Side
        } else if has(&["size", "sz", "qty", "quantity", "amount", "volume"]) {
            Content::Size
        } else if has(&["bid"]) {
            Content::Bid
        } else if has(&["ask", "offer"]) {
            Content::Ask
        } else if is_float {
            Content::Price
        } else {
            Content::Size
        }
    }
}

pub fn holds_quotes(table: &TableSchema) -> bool {
    table.columns.iter().any(|column| Content::of(column) == Content::Bid)
}

impl Events {
    pub fn column(&self, table: &TableSchema, at: usize, rng: &mut Rng) -> Value {
        let (column, count) = (&table.columns[at], self.times.len());
        let names_the_row = table.parted_column == Some(at) || table.key.contains(&at);
        let content = if names_the_row { Content::Id } else { Content::of(column) };
        match column.ty {
            ColumnType::Scalar(Type::Symbol) if names_the_row => self.symbols.clone().into(),
            ColumnType::Scalar(ty) => self.vector(ty, content, 0, rng).into(),
            ColumnType::STRING => {
                let words = self.words(content, &CONDITIONS, rng);
                Value::list(words.names().map(Value::string))
            }
            ColumnType::Nested(Nested::Any) => {
                let [prices, sizes] = [Content::Price, Content::Size]
                    .map(|content| self.vector(Type::Float, content, 0, rng));
                let pair =
                    |row| Value::from_items(vec![prices.get(row).into(), sizes.get(row).into()]);
                Value::list((0..count).map(|row| Value::list([pair(row)])))
            }
            ColumnType::Nested(nested) => {
                let words = self.words(content, &CONDITIONS, rng);
                let row = |(at, word)| match nested {
                    Nested::Symbols => words.with_codes(words.codes.slice(at..at + 1)).into(),
                    _ => Value::list([Value::string(word)]),
                };
                Value::list(words.names().enumerate().map(row))
            }
            ColumnType::List(ty) => {
                let levels: Vec<_> =
                    (0..BOOK_LEVELS).map(|at| self.vector(ty, content, at, rng)).collect();
                let by_row =
                    (0..count * BOOK_LEVELS).map(|at| at % BOOK_LEVELS * count + at / BOOK_LEVELS);
                let offsets = (0..=count).map(|row| (row * BOOK_LEVELS) as u64).collect();
                Vector::concat(&levels.iter().collect::<Vec<_>>())
                    .and_then(|all| Ragged::new(offsets, all.take(&by_row.collect::<Vec<_>>())))
                    .map_or_else(|| column.ty.nulls(count), Value::from)
            }
        }
    }

    fn vector(&self, ty: Type, content: Content, level: usize, rng: &mut Rng) -> Vector {
        fn each<T>(numbers: &[i64], convert: impl FnMut(i64) -> T) -> Vec<T> {
            numbers.iter().copied().map(convert).collect()
        }
        let times = &self.times[..];
        let of_day = |time: i64| (time + self.utc_offset_nanos).rem_euclid(NANOS_PER_DAY);
        let clock = |unit: i64| Vector::new(ty, each(times, |time| (of_day(time) / unit) as i32));
        let unit = if matches!(content, Content::Bid | Content::Ask | Content::Price) {
            100.0
        } else {
            1.0
        };
        let mut numbers = || self.numbers(content, level as i64, rng);
        match ty {
            Type::Timestamp => Vector::new(ty, times.to_vec()),
            Type::Timespan => Vector::new(ty, each(times, of_day)),
            Type::Time => clock(NANOS_PER_MILLI),
            Type::Second => clock(NANOS_PER_SECOND),
            Type::Minute => clock(NANOS_PER_MINUTE),
            Type::Date => Vector::new(ty, each(times, |time| Date::of_timestamp(time).0)),
            Type::Month => Vector::new(ty, each(times, |time| Date::of_timestamp(time).month())),
            Type::Datetime => {
                Vector::new(ty, each(times, |time| (time / NANOS_PER_MILLI) as f64 / 86_400_000.0))
            }
            Type::Float => Vector::new(ty, each(&numbers(), |number| number as f64 / unit)),
            Type::Real => Vector::new(ty, each(&numbers(), |number| (number as f64 / unit) as f32)),
            Type::Long => Vector::new(ty, numbers()),
            Type::Int => Vector::new(ty, each(&numbers(), |number| number as i32 & i32::MAX)),
            Type::Short => Vector::new(ty, each(&numbers(), |number| number as i16 & i16::MAX)),
            Type::Byte => Vector::new(ty, each(&numbers(), |number| number as u8)),
            Type::Boolean => Vector::new(ty, each(times, |_| u8::from(rng.u8(..) < 16))),
            Type::Guid => Vector::new(ty, each(times, |_| Guid(rng.u128(..).to_le_bytes()))),
            Type::Char if content == Content::Side => Vector::new(ty, self.by_side(b'S', b'B')),
            Type::Char => Vector::new(ty, each(times, |_| b"QNPZ"[rng.usize(..4)])),
            Type::Symbol => self.words(content, &VENUES, rng).into(),
        }
    }

    /// Prices are in cents.
    fn numbers(&self, content: Content, level: i64, rng: &mut Rng) -> Vec<i64> {
        let bids = self.bids.iter().map(|&bid| i64::from(bid));
        // Dearer stocks have wider spreads, which also change from moment to moment.
        let spreads = self.bids.iter().zip(&self.times);
        let spreads =
            spreads.map(|(&bid, time)| 1 + i64::from(bid >> 14) + (time >> STEP_BITS >> 4 & 1));
        match content {
            Content::Id => (self.first_id..).take(self.times.len()).collect(),
            Content::Side => self.by_side(-1, 1),
            Content::Size => bids.map(|_| trade_size(rng.u32(..))).collect(),
            Content::Bid => bids.map(|bid| bid - level).collect(),
            Content::Ask => bids.zip(spreads).map(|(bid, spread)| bid + spread + level).collect(),
            Content::Price => (bids.zip(spreads).zip(&self.bought))
                .map(|((bid, spread), &bought)| bid + spread * i64::from(bought))
                .collect(),
        }
    }

    fn words(&self, content: Content, choices: &[&str], rng: &mut Rng) -> Symbols {
        if content == Content::Id {
            let ids = (self.first_id..).take(self.times.len());
            return Symbols::from_names(ids.map(|id| format!("ID{id:012}")));
        }
        let words =
            Symbols::from_names(if content == Content::Side { &["sell", "buy"] } else { choices });
        words.with_codes(match content {
            Content::Side => self.by_side(words.codes[0], words.codes[1]),
            _ => self.times.iter().map(|_| words.codes[rng.usize(..choices.len())]).collect(),
        })
    }

    fn by_side<T: Copy>(&self, sold: T, bought: T) -> Vec<T> {
        self.bought.iter().map(|&buy| if buy { bought } else { sold }).collect()
    }
}

/// Makes a size from random bits: mostly a few round lots, with some odd lots and a rare block.
fn trade_size(bits: u32) -> i64 {
    let round = 100 * (1 + bits.trailing_zeros().pow(2) / 2);
    i64::from(if bits >> 29 == 0 { 1 + (bits >> 8) % 99 } else { round })
}
