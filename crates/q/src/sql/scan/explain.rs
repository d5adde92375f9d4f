//! What a scan tells `.tick.explain`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Scan, Span};

/// What pruning has left.
#[derive(Default)]
pub struct Tally {
    parts: AtomicUsize,
    runs: AtomicUsize,
    rows: AtomicUsize,
    /// Those of the rows that zones then ruled out.
    sifted: AtomicUsize,
}

impl Tally {
    pub fn add(&self, parts: usize, spans: &[Span]) {
        self.parts.fetch_add(parts, Relaxed);
        self.runs.fetch_add(spans.len(), Relaxed);
        self.rows.fetch_add(spans.iter().map(Span::len).sum(), Relaxed);
    }

    pub fn add_sifted(&self, rows: usize) {
        self.sifted.fetch_add(rows, Relaxed);
    }
}

impl Scan<'_> {
    /// Tells `.tick.explain` what was read, and by which `path`.
    pub fn explain(&self, path: &str) {
        let Some(table) = self.source.stored() else {
            return self.env.cx.note(|| format!("table in memory: {path}"));
        };
        self.env.cx.note(|| {
            let Tally { parts, runs, rows, sifted } = &self.tally;
            let all_parts: usize = table.sections.iter().map(|it| it.parts.len()).sum();
            let all = table.sections.partitions().len();
            let mut steps = Vec::new();
            if table.partition_column.is_some() {
                steps.push(format!("{} of {all} partitions", self.partitions().len()));
            }
            steps.push(format!("{} of {all_parts} parts", parts.load(Relaxed).min(all_parts)));
            steps.push(format!("{} runs, {} rows", runs.load(Relaxed), rows.load(Relaxed)));
            steps.extend(self.pruning.describe());
            let sifted = Some(sifted.load(Relaxed)).filter(|&rows| rows > 0);
            steps.extend(sifted.map(|rows| format!("{rows} rows ruled out by zones")));
            format!("{}: {}; {path}", table.schema.name, steps.join(", "))
        });
    }
}
