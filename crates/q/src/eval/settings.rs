//! What a connection may choose for itself with `\c`, `\P`, `\S` and the like.

use std::str::FromStr;

use jiff::tz::{Offset, TimeZone};
use parking_lot::Mutex;
use tickwell_core::{Atom, Element, Type, Value, Vector};

use super::Context;
use crate::display::{ConsoleSize, Style};
use crate::text::{DEFAULT_DIGITS, MOST_DIGITS};
use crate::{Error, Result};

const DEFAULT_SEED: i32 = -314_159;
/// Weeks start on Monday, which `\W` counts from Saturday.
const WEEK_START: i32 = 2;

#[derive(Default)]
pub struct Settings(Mutex<Choices>);

struct Choices {
    console: Option<ConsoleSize>,
    web_page: ConsoleSize,
    precision: i32,
    seed: i32,
    /// The next draw of random numbers starts from this seed.
    next_seed: i32,
    draws: u64,
    day_first: bool,
    /// Local time is this many hours, or minutes, ahead of UTC. Null leaves that to the machine.
    utc_offset: i32,
}

impl Default for Choices {
    fn default() -> Choices {
        Choices {
            console: None,
            web_page: ConsoleSize::new(36, 2000),
            precision: DEFAULT_DIGITS as i32,
            seed: DEFAULT_SEED,
            next_seed: DEFAULT_SEED,
            draws: 0,
            day_first: false,
            utc_offset: i32::NULL,
        }
    }
}

impl Settings {
    /// Runs a command such as `P`: with no `args` it gives the setting, and with some it changes
    /// the setting and gives the generic null. Returns `None` if no setting has that name.
    pub fn command(&self, name: &str, args: &str) -> Result<Option<Value>> {
        let own = &mut *self.0.lock();
        let int = |number: i32| Ok(Some(Atom::Int(number).into()));
        let size = |it: ConsoleSize| {
            Ok(Some(Vector::new(Type::Int, vec![it.rows as i32, it.columns as i32]).into()))
        };
        let args = args.trim();
        let unfit = |wanted: &str| Error::domain(format!("\\{name} wants {wanted}"));
        let one = |wanted: &str, accepts: fn(i32) -> bool| {
            number(args).filter(|&it| accepts(it)).ok_or_else(|| unfit(wanted))
        };
        let two = || {
            let (rows, columns) = args.split_once(' ')?;
            Some(ConsoleSize::new(number(rows)?, number(columns.trim_start())?))
        };
        let two = || two().ok_or_else(|| unfit("a number of rows and a number of columns"));
        match (name, args) {
            ("c", "") => return size(own.console.unwrap_or_default()),
            ("C", "") => return size(own.web_page),
            ("P", "") => return int(own.precision),
            ("S", "") => return int(own.seed),
            ("S", "0N" | "0Ni") => return int(own.next_seed),
            ("z", "") => return int(own.day_first.into()),
            ("o", "") => return int(own.utc_offset),
            ("W", "") => return int(WEEK_START),
            ("c", _) => own.console = Some(two()?),
            ("C", _) => own.web_page = two()?,
            ("P", _) => {
                own.precision = one("a number of digits", |it| it >= 0)?.min(MOST_DIGITS as i32);
            }
            ("S", _) => {
                own.seed = one("an int", |it| !it.is_null())?;
                own.next_seed = own.seed;
            }
            ("z", _) => own.day_first = one("0 or 1", |it| matches!(it, 0 | 1))? == 1,
            ("o", "0N" | "0Ni") => own.utc_offset = i32::NULL,
            ("o", _) => {
                own.utc_offset =
                    one("hours or minutes within a day", |it| (-24 * 60..=24 * 60).contains(&it))?;
            }
            ("W", _) => {
                let is_monday = number(args) == Some(WEEK_START);
                ensure!(is_monday, Unsupported, "\\W cannot be changed: weeks start on Monday");
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::Null))
    }

    /// Returns the size that `\c` has set, if it has.
    pub fn console(&self) -> Option<ConsoleSize> {
        self.0.lock().console
    }

    /// Returns the significant digits that a float is written with.
    pub fn digits(&self) -> usize {
        match self.0.lock().precision {
            0 => MOST_DIGITS,
            digits => digits as usize,
        }
    }

    pub fn style(&self) -> Style {
        Style::Kdb { digits: self.digits() }
    }

    /// Returns whether `01/02/2026` is the first of February.
    pub fn is_day_first(&self) -> bool {
        self.0.lock().day_first
    }

    /// Counts the times that random numbers have been drawn.
    pub fn draws(&self) -> u64 {
        self.0.lock().draws
    }

    pub fn time_zone(&self) -> TimeZone {
        let minutes = match self.0.lock().utc_offset {
            i32::NULL => None,
            hours @ -23..=23 => Some(hours * 60),
            minutes => Some(minutes),
        };
        let offset = minutes.and_then(|minutes| Offset::from_seconds(minutes * 60).ok());
        offset.map_or_else(TimeZone::system, TimeZone::fixed)
    }
}

impl Context<'_> {
    pub fn settings(&self) -> &Settings {
        &self.request.session.settings
    }

    /// Returns a generator for one draw of any length, and moves the connection's seed on. All
    /// the state is then one int, which `\S 0N` can give and `\S` can restore.
    pub fn generator(&self) -> fastrand::Rng {
        let own = &mut *self.settings().0.lock();
        let seed = own.next_seed;
        // These constants visit every int in turn.
        let step = |seed: i32| seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        own.draws += 1;
        if !self.is_dry_run {
            own.next_seed = if step(seed).is_null() { step(step(seed)) } else { step(seed) };
        }
        fastrand::Rng::with_seed(seed.cast_unsigned().into()).fork()
    }
}

/// Reads an integer, which may have its type's suffix.
fn number<T: FromStr>(text: &str) -> Option<T> {
    text.strip_suffix(['h', 'i', 'j']).unwrap_or(text).parse().ok()
}
