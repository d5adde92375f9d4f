//! Merges of more parts than can be open at once.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::stored::{Arrivals, Bounds, MemoryPart, Part, ReadResult, RowOrder, Run};
use tickwell_core::{Buffer, ColumnSchema, Value};
use tickwell_disk::{Disk, FakeDisk};

use crate::history::History;
use crate::tests::{Row, columns, in_history_order, open, read, table};
use crate::{AnyPart, Result};

/// The weight of each test part, of which three can be open together.
const WEIGHT: usize = 30;

/// A part that records its number each time that it is read.
struct Heavy {
    rows: MemoryPart,
    number: usize,
    reads: Arc<Mutex<Vec<usize>>>,
}

impl Part for Heavy {
    fn rows(&self) -> ReadResult<usize> {
        self.rows.rows()
    }

    fn weight(&self) -> ReadResult<usize> {
        Ok(WEIGHT)
    }

    fn bounds(&self, _column: &str) -> Option<Bounds> {
        None
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        self.rows.runs()
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        self.reads.lock().push(self.number);
        self.rows.read(column, rows)
    }

    fn arrival_span(&self) -> Range<u64> {
        self.rows.arrival_span()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        self.rows.arrivals(rows)
    }
}

const PART_ROWS: usize = 4;

/// Times tie across parts, and are out of order within some.
fn rows(parts: usize) -> Vec<Row> {
    let mut random = fastrand::Rng::with_seed(parts as u64);
    (0..(parts * PART_ROWS) as i64)
        .map(|n| (random.i64(0..3), format!("S{}", random.u8(0..4)), n))
        .collect()
}

fn inputs(history: &History, rows: &[Row], reads: &Arc<Mutex<Vec<usize>>>) -> Vec<AnyPart> {
    let part = |(number, own)| -> AnyPart {
        let first = (number * PART_ROWS) as u64;
        let rows = MemoryPart::group(
            &table(),
            columns(own),
            history.dictionary(),
            RowOrder::Arrival,
            first,
        );
        Arc::new(Heavy { rows, number, reads: reads.clone() })
    };
    rows.chunks(PART_ROWS).enumerate().map(part).collect()
}

fn add(history: &History, rows: &[Row], reads: &Arc<Mutex<Vec<usize>>>) -> Result<()> {
    let store = history.writer()?;
    let mut transaction = store.transaction();
    history.add(&mut transaction, &table(), 0, &inputs(history, rows, reads), None)?;
    history.commit(transaction, |_| {})
}

#[test]
fn few_parts_are_read_at_once_and_ties_keep_their_order() {
    for parts in [3, 4, 9, 25] {
        let (history, rows, reads) = (open(&FakeDisk::default(), 0), rows(parts), Arc::default());
        add(&history, &rows, &reads).unwrap();
        assert_eq!(read(&history).unwrap(), in_history_order(rows));
        let reads = reads.lock();
        for at in 0..reads.len() {
            let is_open = |part: &usize| reads[..=at].contains(part) && reads[at..].contains(part);
            assert!((0..parts).filter(is_open).count() <= 3, "of {parts} parts");
        }
    }
}

#[test]
fn arrival_numbers_last_through_every_round_and_scratch_goes_at_once() {
    let (disk, mut rows) = (FakeDisk::default(), rows(14));
    let history = open(&disk, 0);
    let store = history.writer().unwrap();
    let (mut transaction, inputs) = (store.transaction(), inputs(&history, &rows, &Arc::default()));
    let merged = transaction.spill_in(RowOrder::Arrival, &table(), &inputs).unwrap().unwrap();
    rows.sort_by_key(|(_, sym, _)| sym.clone());
    let numbers = Vec::from_iter(rows.iter().map(|row| row.2));
    let offsets = merged.arrivals(0..rows.len()).unwrap().offsets;
    assert!(offsets.iter().map(|&offset| i64::from(offset)).eq(numbers.iter().copied()));
    assert_eq!(merged.read(&table().columns[2], 0..rows.len()).unwrap(), numbers.into());
    assert_eq!(disk.list(Path::new("/hdb/scratch")).unwrap().len(), 1);
}

#[test]
fn a_power_cut_in_any_round_leaves_all_or_nothing_and_no_litter() {
    let (start, rows) = (FakeDisk::default(), rows(5));
    add(&open(&start, 0), &rows[..1], &Arc::default()).unwrap();
    for cut in (0..).step_by(29) {
        let disk = start.duplicate();
        disk.stop_after(cut);
        let is_committed = add(&open(&disk, 0), &rows[1..], &Arc::default()).is_ok();
        let is_finished = !disk.is_stopped();
        disk.restart_machine(cut);
        let history = open(&disk, 0);
        drop(history.writer().unwrap());
        let found = read(&history).unwrap();
        let is_untouched = !is_committed && found == in_history_order(rows[..1].to_vec());
        assert!(is_untouched || found == in_history_order(rows.clone()), "cut at {cut}");
        assert!(!disk.exists(Path::new("/hdb/scratch")).unwrap(), "cut at {cut}");
        if is_finished {
            return;
        }
    }
}
