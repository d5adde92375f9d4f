//! Each command, under each scheme, meets power cuts, kills and I/O errors.

use std::sync::Arc;

use tickwell_core::stored::{MemoryPart, Part, RowOrder};
use tickwell_store::{LogDay, Placement, intraday};

use super::faults::HdbLayout;
use super::*;
use crate::check::repair;
use crate::drop::Partitions;
use crate::{LoadRequest, archive, backup, day, defrag, import_db, migrate, numbering, restore};

/// A day by which every scheme's partitions have ended.
const NEXT_YEAR: Date = Date(FIRST_DAY.0 + 365);

/// Asserts that the database is sound, and has one of these lists of rows.
fn one_of(choices: &[Vec<Trade>]) -> impl Fn(&World) {
    move |world| {
        let rows = world.rows();
        assert!(choices.contains(&rows), "{rows:?}");
        assert_eq!(check(&world.db()).unwrap().faults(), 0);
    }
}

#[test]
fn replay_adds_each_day_once_and_whole() {
    for layout in HdbLayout::all() {
        let start = World::on(&FakeDisk::default(), &(layout.settings() + "rdb.max_bytes = 400"));
        start.publish(0, true);
        layout.survives(&start, World::replay, one_of(&[vec![], layout.rows([0])]), |world| {
            assert_eq!((world.rows(), world.lot()), (layout.rows([0]), 0))
        });
    }
}

#[test]
fn load_brings_all_or_nothing_and_only_once() {
    let file = tempfile::Builder::new().suffix(".csv").tempfile().unwrap();
    let line = |Trade { sym, time, qty, venue }| {
        format!(
            "{}T{:02}:00,{sym},{qty},{venue}\n",
            Date::of_timestamp(time),
            time / NANOS_PER_HOUR % 24
        )
    };
    let lines: String = (1..3).flat_map(trades).map(line).collect();
    std::fs::write(&file, format!("time,sym,qty,venue\n{lines}")).unwrap();
    let (files, options) = ([file.path().to_owned()], Default::default());
    let load = LoadRequest { table: "trade", files: &files, options: &options, force: false };
    for layout in HdbLayout::all() {
        let start = World::on(&FakeDisk::default(), &layout.settings());
        start.publish(0, true);
        start.replay().unwrap();
        start.archive(NEXT_YEAR);
        let all = match layout.scheme {
            "sequence" => model(0..3, |row| by_date(row) > FIRST_DAY),
            _ => layout.rows(0..3),
        };
        layout.survives(
            &start,
            |world| world.db().load(&load, None),
            one_of(&[layout.rows([0]), all.clone()]),
            |world| assert_eq!(world.rows(), all),
        );
    }
}

#[test]
fn defrag_joins_the_days_of_a_month_or_a_year() {
    for layout in HdbLayout::all() {
        let parts = match layout.scheme {
            "month" => 4,
            "year" => 1,
            _ => continue,
        };
        let defrag = |world: &World| defrag::small_parts(&world.db(), None, u64::MAX, false);
        let start = World::merged(&layout.settings());
        layout.survives(&start, defrag, one_of(&[layout.rows(0..3)]), |world| {
            assert_eq!((world.rows(), world.trade_parts()), (layout.rows(0..3), parts));
            assert!(defrag(world).unwrap().is_empty());
        });
    }
}

#[test]
fn defrag_joins_what_came_to_a_partition_at_two_times() {
    for layout in HdbLayout::all().filter(|layout| ["date", "hour"].contains(&layout.scheme)) {
        let start = World::on(&FakeDisk::default(), &layout.settings());
        for (turn, ends) in [(0, false), (1, true)] {
            let again = |row: Trade| Trade { qty: row.qty + 10 * turn, ..row };
            start.publish_rows(trades(0).into_iter().map(again).collect(), 0, ends);
            start.replay().unwrap();
        }
        let (rows, parts) = (start.rows(), start.trade_parts());
        layout.survives(
            &start,
            |world| defrag::small_parts(&world.db(), None, u64::MAX, false),
            one_of(std::slice::from_ref(&rows)),
            |world| assert_eq!((&world.rows(), world.trade_parts()), (&rows, parts / 2)),
        );
    }
}

#[test]
fn defrag_joins_a_range_of_int_partitions() {
    for layout in HdbLayout::all() {
        let (first, last, last_key) = match layout.scheme {
            "hour" => (24 * FIRST_DAY.0, 24 * FIRST_DAY.0 + 24, 24 * FIRST_DAY.0 + 24),
            "sequence" => (0, 1, FIRST_DAY.0 + 1),
            _ => continue,
        };
        let joined = model(0..3, |row| layout.partition(row).max(last_key.into()));
        layout.survives(
            &World::merged(&layout.settings()),
            |world| defrag::partitions(&world.db(), first - 5..=last, false),
            one_of(&[layout.rows(0..3), joined.clone()]),
            |world| {
                let state = world.db().history.manifest().unwrap().state;
                assert_eq!(world.rows(), joined);
                assert_eq!([last, last + 1].map(|own| state.joined_into(own)), [first, last + 1]);
            },
        );
    }
}

#[test]
fn archive_changes_no_answer_and_leaves_one_file_a_partition() {
    for layout in HdbLayout::all() {
        let start = World::merged(&layout.settings());
        let partitions = start.db().history.manifest().unwrap().state.partitions.len();
        let archive = |world: &World| archive::run(&world.db(), NEXT_YEAR, None, false);
        layout.survives(&start, archive, one_of(&[layout.rows(0..3)]), |world| {
            assert_eq!((world.rows(), world.lot()), (layout.rows(0..3), 2));
            assert!(archive(world).unwrap().is_empty());
            assert_eq!(world.files(Path::new("/data/parquet")).len(), partitions);
        });
    }
}

#[test]
fn drop_takes_all_its_partitions_or_none() {
    for layout in HdbLayout::all() {
        let (before, kept) = match layout.scheme {
            "year" => (NEXT_YEAR, 0..0),
            "month" => (FIRST_DAY.plus_days(2), 1..3),
            _ => (FIRST_DAY.plus_days(2), 2..3),
        };
        let (start, kept) = (World::merged(&layout.settings()), layout.rows(kept));
        start.archive(FIRST_DAY.plus_days(1));
        layout.survives(
            &start,
            |world| crate::drop::run(&world.db(), &Partitions::Before(before), None, false),
            one_of(&[layout.rows(0..3), kept.clone()]),
            |world| {
                world.replay().unwrap();
                assert_eq!((world.rows(), world.lot()), (kept.clone(), 2));
                assert_eq!(world.files(Path::new("/data/parquet")).len(), 0);
            },
        );
    }
}

#[test]
fn compact_leaves_only_the_names_in_use() {
    for layout in HdbLayout::all() {
        let start = World::on(&FakeDisk::default(), &layout.settings());
        for days in [0..1, 1..3] {
            crate::drop::run(&start.db(), &Partitions::All, Some("trade"), false).unwrap();
            days.for_each(|day| start.publish(day, true));
            start.replay().unwrap();
        }
        layout.survives(
            &start,
            |world| numbering::compact(&world.db(), false),
            one_of(&[layout.rows(1..3)]),
            |world| {
                let left = numbering::compact(&world.db(), true).unwrap();
                assert_eq!((left.names_before, left.names_after, left.parts_rewritten), (6, 6, 0));
                assert_eq!(world.rows(), layout.rows(1..3));
            },
        );
    }
}

#[test]
fn repair_rebuilds_the_manifest_the_sym_file_and_a_lookup() {
    for layout in HdbLayout::all() {
        let start = World::merged(&layout.settings());
        let lookup = start.files(Path::new("/")).into_iter().rfind(|it| it.ends_with("qty.lookup"));
        let lost = ["manifest", "manifest.copy", "sym"].map(|own| Path::new("/data/hdb").join(own));
        lost.into_iter().chain(lookup).for_each(|file| start.disk.remove_file(&file).unwrap());
        start.disk.sync_all();
        layout.survives(
            &start,
            |world| repair(&world.db(), &mut |_| {}),
            |_| {},
            |world| {
                world.replay().unwrap();
                assert_eq!((world.rows(), world.lot()), (layout.rows(0..3), 2));
            },
        );
    }
}

#[test]
fn backup_leaves_the_old_copy_or_the_new() {
    for layout in HdbLayout::all() {
        let start = World::on(&FakeDisk::default(), &layout.settings());
        let settings = format!("data_dir = '/copy'\nhdb.partition_by = '{}'", layout.scheme);
        let copy = |world: &World| World::on(&world.disk, &settings);
        let backup = |world: &World| backup::run(&world.db(), Path::new("/copy"), false);
        for day in 0..2 {
            start.publish(day, true);
            start.replay().unwrap();
            start.archive(FIRST_DAY.plus_days(day));
            let between = |world: &World| {
                if copy(world).opens() {
                    assert!(
                        [0..day, 0..day + 1]
                            .map(|days| layout.rows(days))
                            .contains(&copy(world).rows())
                    );
                }
            };
            layout.survives(&start, backup, between, |world| {
                let copy = copy(world);
                assert_eq!((copy.rows(), copy.findings()), (layout.rows(0..=day), String::new()));
                assert_eq!(copy.db().log().days().unwrap(), [FIRST_DAY.plus_days(day + 1)]);
            });
            backup(&start).unwrap();
        }
    }
}

#[test]
fn restore_can_be_run_again() {
    for layout in HdbLayout::all() {
        let start = World::on(&FakeDisk::default(), &layout.settings());
        (0..2).for_each(|day| start.publish(day, true));
        start.replay().unwrap();
        start.publish(2, true);
        backup::run(&start.db(), Path::new("/copy"), false).unwrap();
        for dir in ["/data", "/a", "/b"] {
            start.disk.remove_tree(Path::new(dir)).unwrap();
        }
        start.disk.sync_dir(Path::new("/")).unwrap();
        layout.survives(
            &start,
            |world| restore::run(&world.db(), Path::new("/copy"), &mut |_| {}),
            |_| {},
            |world| assert_eq!((world.rows(), world.lot()), (layout.rows(0..3), 2)),
        );
    }
}

#[test]
fn day_set_refiles_all_or_nothing() {
    for layout in HdbLayout::all() {
        let (start, day) = (World::merged(&layout.settings()), FIRST_DAY.plus_days(1));
        let set = |world: &World| match day::today(&world.db())? == day {
            true => Ok(()),
            false => day::rewind(&world.db(), day, |_| Ok(())).map(drop),
        };
        let has_every_row = |world: &World| {
            let world = world.fork();
            day::advance(&world.db(), FIRST_DAY.plus_days(5)).unwrap();
            world.replay().unwrap();
            let mut rows = [world.rows(), layout.rows(0..3)];
            rows.iter_mut().for_each(|rows| rows.sort());
            assert_eq!((&rows[0], world.lot()), (&rows[1], 2));
        };
        layout.survives(&start, set, has_every_row, |world| {
            assert_eq!(day::today(&world.db()).unwrap(), day);
            has_every_row(world);
        });
    }
}

#[test]
fn import_brings_all_or_nothing() {
    for layout in HdbLayout::all() {
        let other = World::merged("data_dir = '/other'");
        layout.survives(
            &World::on(&other.disk, &layout.settings()),
            |world| import_db::run(&world.db(), Path::new("/other")),
            one_of(&[vec![], layout.rows(0..3)]),
            |world| assert_eq!((world.rows(), world.lot()), (layout.rows(0..3), 2)),
        );
    }
}

#[test]
fn migrate_converts_history_parquet_today_and_the_log() {
    let tables = TABLES
        .replace("qty:long:unique", "size:float")
        .replace("lot:long", "lot:int")
        .replace("\"trade\"", "\"trade\"\nrenamed = { qty = 'size' }\nparted_column = 'venue'");
    for layout in HdbLayout::all() {
        let old = World::on(&FakeDisk::default(), &layout.settings());
        (0..2).for_each(|day| old.publish(day, true));
        old.replay().unwrap();
        old.archive(FIRST_DAY.plus_days(1));
        old.publish(2, false);
        write_down(&old, 2);
        let mut by_venue = layout.rows(0..2);
        by_venue.sort_by_key(|row| (layout.partition(row), row.venue.clone(), row.time));

        let between = |world: &World| {
            let before = World::on(&world.disk, &layout.settings());
            assert!(!before.opens() || before.rows() == layout.rows(0..2));
            assert_eq!(world.opens(), migrate::plan(&world.db()).unwrap().steps.is_empty());
        };
        let start = World::on(&old.disk, &(layout.settings() + &tables));
        layout.survives(
            &start,
            |world| migrate::run(&world.db()),
            between,
            |world| {
                assert_eq!((world.rows(), world.lot()), (by_venue.clone(), 1));
                assert_eq!(
                    world.db().logged_schema().unwrap().as_ref(),
                    Some(&world.config.schema)
                );
                let mut today = written_down(world);
                assert!(today.is_sorted_by_key(|(arrival, row)| (&row.venue, *arrival)));
                today.sort();
                assert_eq!(today, (0..).zip(trades(2)).collect::<Vec<_>>());
            },
        );
    }
}

fn write_down(world: &World, day: i32) {
    let (db, table) = (world.db(), &world.config.schema.tables[0]);
    let store = intraday::open(&db.history, &world.config.intraday_dir).unwrap();
    let source =
        Some(LogDay { log: db.log().tail().unwrap().cursor.log, day: FIRST_DAY.plus_days(day) });
    let order = RowOrder::Arrival;
    let placement =
        Placement { segment: 0, dir: "2026.02.02/0".into(), partition: 0, order, source };
    let part = MemoryPart::group(table, columns(&trades(day)), db.history.dictionary(), order, 0);
    let mut transaction = store.transaction();
    transaction.merge(table, &placement, &[Arc::new(part)]).unwrap();
    transaction.commit(|_| {}).unwrap();
}

/// The rows of the one intraday part as they lie, each with its arrival number.
fn written_down(world: &World) -> Vec<(u32, Trade)> {
    let (part, table) = (&world.db().intraday_parts().unwrap()[0], &world.config.schema.tables[0]);
    let columns: Vec<Value> =
        table.columns.iter().map(|column| part.read(column, 0..5).unwrap()).collect();
    part.arrivals(0..5).unwrap().offsets.iter().copied().zip(to_trades(&columns)).collect()
}
