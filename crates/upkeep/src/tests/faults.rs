//! Fault injection: a command meets a fault at each operation of the disk, and is then run again.

use super::*;

/// An HDB's scheme, and where its parts go.
pub struct HdbLayout {
    pub scheme: &'static str,
    segments: &'static str,
    /// Orders the rows as their partitions do.
    partition: fn(&Trade) -> i64,
    number: usize,
}

impl HdbLayout {
    pub fn all() -> impl Iterator<Item = HdbLayout> {
        let (by_turns, by_symbol) =
            ("segments = ['/a', '/b']", "segments = ['/a', '/b'], segment_by = 'sym'");
        let by_day: fn(&Trade) -> i64 = |row| by_date(row).0.into();
        let layouts = [
            ("date", "segments = []", by_day),
            ("month", by_symbol, |row| by_month(row).into()),
            ("year", "segments = []", |_| 0),
            ("hour", by_turns, by_hour),
            ("sequence", "segments = []", by_day),
        ];
        (0..).zip(layouts).map(|(number, (scheme, segments, partition))| HdbLayout {
            scheme,
            segments,
            partition,
            number,
        })
    }

    pub fn settings(&self) -> String {
        format!("hdb = {{ partition_by = '{}', {} }}\n", self.scheme, self.segments)
    }

    pub fn partition(&self, row: &Trade) -> i64 {
        (self.partition)(row)
    }

    /// Those days' rows, as this HDB gives them.
    pub fn rows(&self, days: impl IntoIterator<Item = i32>) -> Vec<Trade> {
        model(days, self.partition)
    }

    /// Checks a command against each fault. `between` sees what the fault leaves. `after` sees the
    /// end of the second run, once a power cut has taken all that it did not sync.
    pub fn survives<T>(
        &self,
        start: &World,
        command: impl Fn(&World) -> Result<T>,
        between: impl Fn(&World),
        after: impl Fn(&World),
    ) {
        let calm = start.fork();
        command(&calm).unwrap();
        after(&calm);
        let operations = calm.disk.operations() - start.disk.operations();
        assert!(operations > 10, "{}: the command did nothing", self.scheme);

        for (seed, fault) in (0..).zip(self.faults(operations)) {
            println!("{}: {fault:?}", self.scheme);
            let world = start.fork();
            let succeeded = fault.inject(&world.disk, || command(&world).is_ok());
            between(&world);
            if !succeeded {
                command(&world).unwrap();
            }
            world.disk.restart_machine(seed);
            after(&world);
            drop(world.db().writer().unwrap());
            assert_eq!(world.findings(), "");
            assert!(!world.disk.exists(Path::new("/data/hdb/scratch")).unwrap());
        }
    }

    /// The faults to try. The five schemes share out the operations for a power cut, and try some
    /// for the other faults. With `TICKWELL_ALL_MISHAPS` set, each scheme tries every fault at
    /// every operation.
    fn faults(&self, operations: u64) -> impl Iterator<Item = DiskFault> {
        let is_exhaustive = std::env::var_os("TICKWELL_ALL_MISHAPS").is_some();
        let one_in = |stride| {
            let (first, stride) = if is_exhaustive { (0, 1) } else { (self.number, stride) };
            (0..=operations).skip(first).step_by(stride)
        };
        (one_in(5).map(DiskFault::PowerCut))
            .chain(one_in(29).map(DiskFault::Kill))
            .chain(one_in(31).map(DiskFault::Error))
            .chain([7, 43].map(DiskFault::ErrorEvery))
    }
}

/// Each fault but the last comes after that many operations.
#[derive(Debug, Clone, Copy)]
enum DiskFault {
    PowerCut(u64),
    Kill(u64),
    Error(u64),
    ErrorEvery(u64),
}

impl DiskFault {
    /// Runs the command with this fault, and returns whether it claimed to succeed. The disk works
    /// again afterwards.
    fn inject(self, disk: &FakeDisk, command: impl Fn() -> bool) -> bool {
        match self {
            DiskFault::PowerCut(at) | DiskFault::Kill(at) => disk.stop_after(at),
            DiskFault::Error(at) => disk.fail_every(Some(disk.operations() + at + 1)),
            DiskFault::ErrorEvery(nth) => disk.fail_every(Some(nth)),
        }
        let attempts = if matches!(self, DiskFault::ErrorEvery(_)) { 3 } else { 1 };
        let succeeded = (0..attempts).any(|_| command());
        disk.fail_every(None);
        match self {
            DiskFault::PowerCut(at) => disk.restart_machine(at),
            _ => disk.restart_process(),
        }
        succeeded
    }
}
