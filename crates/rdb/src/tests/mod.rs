//! The real log, writedown and merge on a fake disk, held against a plain model.

mod model;
mod script;
mod world;

use std::path::Path;

use script::{Script, Settings, Step};
use tickwell_disk::{Disk, FakeDisk};
use world::World;

const INTRADAY_SCHEMES: [&str; 3] = ["sequence", "hour", "sym"];
const HISTORY_SCHEMES: [&str; 5] = ["date", "month", "year", "hour", "sequence"];

#[test]
fn every_pair_of_schemes_agrees_with_the_model() {
    let pairs = INTRADAY_SCHEMES
        .iter()
        .flat_map(|&intraday| HISTORY_SCHEMES.map(|history| (intraday, history)));
    for (seed, (intraday, history)) in (0..).zip(pairs) {
        let script = Script::random(seed, 60, &[intraday], history);
        World::new(FakeDisk::default(), &script).play_checking_each_step();
    }
}

#[test]
fn the_scheme_and_thresholds_can_change_in_the_middle_of_a_day() {
    for (seed, history) in (100..120).zip(HISTORY_SCHEMES.iter().cycle()) {
        let script = Script::random(seed, 80, &INTRADAY_SCHEMES, history);
        World::new(FakeDisk::default(), &script).play_checking_each_step();
    }
}

/// Two rolls and a restart, under each intraday scheme and both kinds of HDB.
fn small_runs() -> impl Iterator<Item = Script> {
    [("sequence", "date"), ("hour", "hour"), ("sym", "sequence")]
        .into_iter()
        .map(|(intraday, history)| Script::small(intraday, history))
}

#[test]
fn a_power_cut_at_any_operation_loses_and_doubles_nothing() {
    for script in small_runs() {
        let mut world = World::new(FakeDisk::default(), &script);
        while !world.is_done() {
            // Every operation of the next step in turn, from a copy of the disk as it now is.
            for cut in 0.. {
                let mut trial = world.fork();
                trial.disk.stop_after(cut);
                let finished = trial.step().is_ok() && !trial.disk.is_stopped();
                trial.disk.restart_machine(cut);
                trial.recover_and_check(&format!("cut at {cut}"));
                if finished {
                    break;
                }
            }
            world.step().unwrap();
        }
    }
}

#[test]
fn a_process_that_dies_and_then_a_power_cut_lose_and_double_nothing() {
    for (seed, script) in (0..60).zip(small_runs().collect::<Vec<_>>().iter().cycle()) {
        let (mut world, mut random) =
            (World::new(FakeDisk::default(), script), fastrand::Rng::with_seed(seed));
        while !world.is_done() {
            world.disk.stop_after(random.u64(..400));
            while !world.is_done() && world.step().is_ok() && !world.disk.is_stopped() {}
            if random.bool() {
                world.disk.restart_process()
            } else {
                world.disk.restart_machine(random.u64(..))
            }
            world.crash();
        }
        world.recover_and_check(&format!("seed {seed}"));
    }
}

#[test]
fn failing_every_nth_operation_loses_and_doubles_nothing() {
    for script in small_runs() {
        for nth in (5..70).step_by(4) {
            let (mut world, mut failures) = (World::new(FakeDisk::default(), &script), 0);
            while !world.is_done() {
                world.disk.fail_every(Some(nth));
                let failed = (0..3).take_while(|_| world.step().is_err()).count();
                failures += failed;
                if failed == 3 {
                    // A step of more than N operations may never finish while the disk keeps
                    // failing.
                    world.disk.fail_every(None);
                    world.step().unwrap();
                }
            }
            assert!(failures > 0, "no operation failed");
            world.disk.fail_every(None);
            world.check("before the power cut");
            world.disk.restart_machine(nth);
            world.recover_and_check(&format!("every {nth}"));
        }
    }
}

#[test]
fn a_full_disk_stops_each_step_only_until_there_is_room() {
    for script in small_runs() {
        let (mut world, mut refusals) = (World::new(FakeDisk::default(), &script), 0);
        while !world.is_done() {
            for room in (0..).map(|attempt| attempt * 200) {
                world.disk.set_capacity(Some(world.disk.used_bytes() + room));
                let Err(error) = world.step() else { break };
                assert!(error.to_string().contains("space") && room < 1 << 16, "{error}");
                refusals += 1;
            }
            world.disk.set_capacity(None);
            world.check("after the disk was full");
        }
        assert!(refusals > script.steps.len());
    }
}

#[test]
fn a_lost_or_empty_manifest_is_rebuilt_from_the_log() {
    let script = Script::small("sequence", "date");
    for (lose_copy, emptied) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut world = World::new(FakeDisk::default(), &script);
        world.play_checking_each_step();
        for name in ["manifest", "manifest.copy"].into_iter().take(1 + usize::from(lose_copy)) {
            let path = Path::new("/data/intraday").join(name);
            if emptied { world.disk.replace(&path, b"") } else { world.disk.remove_file(&path) }
                .unwrap();
        }
        world.disk.restart_process();
        world.recover_and_check("with the manifest gone");
        let set_aside = world
            .disk
            .list(Path::new("/data/intraday"))
            .unwrap()
            .iter()
            .any(|entry| entry.name.contains("aside"));
        assert_eq!(set_aside, lose_copy);
    }
}

#[test]
fn many_small_writedowns_leave_few_parts() {
    for intraday in INTRADAY_SCHEMES {
        let mut script = Script::random(7, 0, &[intraday], "date");
        script.first = Settings { max_rows: 1, ..script.first };
        script.steps = (0..120)
            .map(|n| {
                Step::Trades(vec![(
                    n % 2 * 3_600_000_000_000,
                    ["A", "B"][n as usize % 2].into(),
                    n,
                )])
            })
            .collect();
        let mut world = World::new(FakeDisk::default(), &script);
        while !world.is_done() {
            world.step().unwrap();
        }
        world.check("after compaction");
        assert!(
            (1..=4).contains(&world.intraday_parts()),
            "{intraday} left {}",
            world.intraday_parts()
        );
    }
}
