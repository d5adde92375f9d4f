//! What happens in a run.

use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use tickwell_config::Config;
use tickwell_core::Date;
use tickwell_core::temporal::NANOS_PER_HOUR;

/// Two days before the end of a year, so that a run crosses a month and a year.
pub const FIRST_DAY: Date = Date(9495);

/// A time since the midnight of the day of capture, a symbol, and a number that no other row has.
pub type Row = (i64, String, i64);

#[derive(Debug, Clone)]
pub enum Step {
    Trades(Vec<Row>),
    /// Upserts into the reference table, whose time is ignored.
    Instruments(Vec<Row>),
    Roll,
    WriteDown,
    Restart(Settings),
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub intraday: &'static str,
    pub history: &'static str,
    pub max_rows: usize,
    pub min_rows: usize,
    pub keep_all: bool,
    pub segments: &'static str,
}

impl Settings {
    pub fn config(&self) -> Arc<Config> {
        let Settings { intraday, history, max_rows, min_rows, segments, .. } = self;
        let keep = if self.keep_all { "keep = 'day'" } else { "" };
        let text = format!(
            "data_dir = '/data'
             day.roll_at = 'manual'
             [rdb]
             partition_by = '{intraday}'
             max_rows = {max_rows}
             min_rows = {min_rows}
             {keep}
             [hdb]
             partition_by = '{history}'
             {segments}
             [[tables]]
             name = 'trade'
             columns = ['time:timestamp', 'sym:symbol', 'n:long']
             [[tables]]
             name = 'instrument'
             columns = ['sym:symbol', 'n:long']
             key = ['sym']"
        );
        Arc::new(Config::parse(&text, Path::new("/")).unwrap())
    }
}

#[derive(Debug, Clone)]
pub struct Script {
    pub first: Settings,
    pub steps: Vec<Step>,
}

impl Script {
    pub fn random(
        seed: u64,
        steps: usize,
        schemes: &[&'static str],
        history: &'static str,
    ) -> Script {
        let (random, numbers) = (&mut Rng::with_seed(seed), &mut (0..));
        let two = "segments = ['/one', '/two']";
        let segments =
            ["", two, "segments = ['/one', '/two']\nsegment_by = 'sym'"][random.usize(..3)];
        let settings = |random: &mut Rng| Settings {
            intraday: schemes[random.usize(..schemes.len())],
            history,
            max_rows: random.usize(2..12),
            min_rows: random.usize(..2) * random.usize(..2),
            keep_all: random.u8(..5) == 0,
            segments,
        };
        let first = settings(random);
        let step = |_| match random.u8(..20) {
            0 => Step::Roll,
            1 => Step::WriteDown,
            2 | 3 => Step::Restart(settings(random)),
            4 | 5 => Step::Instruments(rows(random, numbers)),
            _ => Step::Trades(rows(random, numbers)),
        };
        Script { first, steps: (0..steps).map(step).collect() }
    }

    pub fn small(intraday: &'static str, history: &'static str) -> Script {
        let first =
            Settings { intraday, history, max_rows: 3, min_rows: 0, keep_all: false, segments: "" };
        let mut numbers = 0..;
        let mut rows = |rows: &[(i64, &str)]| -> Vec<Row> {
            rows.iter()
                .zip(&mut numbers)
                .map(|(&(hour, sym), n)| (hour * NANOS_PER_HOUR, sym.into(), n))
                .collect()
        };
        let steps = vec![
            Step::Trades(rows(&[(2, "B"), (1, "A"), (1, "B"), (2, "B")])),
            Step::Instruments(rows(&[(0, "A")])),
            Step::Trades(rows(&[(1, "A")])),
            Step::Roll,
            Step::Instruments(rows(&[(0, "A"), (0, "C")])),
            Step::Restart(first.clone()),
            Step::Roll,
            Step::Trades(rows(&[(1, "C"), (1, "C"), (1, "A"), (1, "C")])),
        ];
        Script { first, steps }
    }
}

/// Mostly within a few hours, with ties, and now and then null, infinite or months late.
fn rows(random: &mut Rng, numbers: &mut impl Iterator<Item = i64>) -> Vec<Row> {
    let count = random.usize(..6);
    let row = |n| {
        let time = match random.u8(..20) {
            0 => i64::MIN,
            1 => i64::MAX,
            2 => -2_000 * NANOS_PER_HOUR,
            _ => random.i64(18..24) * NANOS_PER_HOUR / 2,
        };
        (time, ["A", "A", "A", "B", "", "../é"][random.usize(..6)].to_owned(), n)
    };
    numbers.take(count).map(row).collect()
}
