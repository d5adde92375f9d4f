//! Rows that move between schemes and databases.

use super::*;
use crate::drop::Partitions;
use crate::{backup, defrag, import_db};

const SCHEMES: [&str; 5] = ["date", "month", "year", "hour", "sequence"];

fn scheme(name: &str, data_dir: &str) -> String {
    format!("data_dir = '{data_dir}'\nhdb.partition_by = '{name}'")
}

#[test]
fn any_scheme_imports_into_any_other_once() {
    for from in SCHEMES {
        let other = World::merged(&scheme(from, "/other"));
        defrag::small_parts(&other.db(), None, u64::MAX, false).unwrap();
        for to in SCHEMES {
            let world = World::on(&other.disk.duplicate(), &scheme(to, "/data"));
            let expected = match to {
                "date" => model(0..3, by_date),
                "month" => model(0..3, by_month),
                "year" => model(0..3, |_| ()),
                "hour" => model(0..3, by_hour),
                _ => other.rows(),
            };
            for _ in 0..2 {
                import_db::run(&world.db(), Path::new("/other")).unwrap();
                replay::run(&world.db(), &other.db().log(), FIRST_DAY, true).unwrap();
                assert_eq!((world.rows(), world.lot()), (expected.clone(), 2), "{from} to {to}");
            }
            assert_eq!(world.findings(), "");
        }
    }
}

#[test]
fn a_dropped_partition_comes_back_from_a_backup() {
    let world = World::merged("");
    backup::run(&world.db(), Path::new("/copy"), false).unwrap();
    crate::drop::run(&world.db(), &Partitions::Before(FIRST_DAY.plus_days(2)), None, false)
        .unwrap();
    import_db::run(&world.db(), Path::new("/copy/hdb/2026.02.01")).unwrap();
    assert_eq!(world.rows(), model(1..3, by_date));
    import_db::run(&world.db(), Path::new("/copy")).unwrap();
    assert_eq!(world.rows(), model(0..3, by_date));
}

#[test]
fn one_hour_of_a_day_comes_back_from_a_backup() {
    let start = World::merged("hdb.partition_by = 'hour'");
    backup::run(&start.db(), Path::new("/copy"), false).unwrap();
    let hour = (24 * FIRST_DAY.0 + 1).to_string();
    crate::drop::run(&start.db(), &Partitions::Named(vec![hour.clone()]), None, false).unwrap();
    for dir in ["/copy".into(), format!("/copy/hdb/{hour}")] {
        let world = start.fork();
        for rows in [3, 0] {
            let imported = import_db::run(&world.db(), Path::new(&dir)).unwrap();
            assert_eq!(imported.rows.values().sum::<u64>(), rows);
            assert_eq!(world.rows(), model(0..3, by_hour));
        }
    }
}

#[test]
fn a_later_backup_says_which_partitions_it_gives_up() {
    let world = World::merged("");
    let backup = |dry_run| backup::run(&world.db(), Path::new("/copy"), dry_run).unwrap();
    assert!(backup(true).copied_bytes > 0 && !world.disk.exists(Path::new("/copy")).unwrap());
    backup(false);
    crate::drop::run(&world.db(), &Partitions::Before(FIRST_DAY.plus_days(1)), None, false)
        .unwrap();
    for (dry_run, first_day) in [(true, 0), (false, 1)] {
        assert_eq!(backup(dry_run).dropped, ["2026.01.31 (5 rows of trade)"]);
        let copy = World::on(&world.disk, "data_dir = '/copy'");
        assert_eq!(copy.rows(), model(first_day..3, by_date));
    }
}

#[test]
fn a_backup_is_never_emptied_to_match_a_history_that_is_lost() {
    let world = World::merged("");
    backup::run(&world.db(), Path::new("/copy"), false).unwrap();
    world.disk.remove_tree(&world.config.hdb_dir).unwrap();
    for _ in 0..2 {
        let refusal = backup::run(&world.db(), Path::new("/copy"), false).err().unwrap();
        assert!(refusal.to_string().contains("neither has nor has dropped"), "{refusal}");
        replay::run(&world.db(), &world.db().log(), FIRST_DAY.plus_days(2), true).unwrap();
    }
    assert_eq!(World::on(&world.disk, "data_dir = '/copy'").rows(), model(0..3, by_date));
}

#[test]
fn a_later_backup_replaces_what_the_copy_has_lost() {
    let world = World::merged("");
    world.archive(FIRST_DAY.plus_days(1));
    let backup = || backup::run(&world.db(), Path::new("/copy"), false).unwrap().copied_bytes;
    assert!(backup() > 0 && backup() == 0);
    world.disk.remove_tree(Path::new("/copy/parquet")).unwrap();
    world.disk.remove_tree(Path::new("/copy/hdb/2026.02.01")).unwrap();
    world.disk.replace(Path::new("/copy/hdb/2026.02.02/trade/qty"), b"").unwrap();
    assert!(backup() > 0 && backup() == 0);
    let copy = World::on(&world.disk, "data_dir = '/copy'");
    assert_eq!((copy.rows(), copy.findings()), (model(0..3, by_date), String::new()));
}

#[test]
fn an_import_that_would_lose_values_is_refused() {
    let other = World::merged("data_dir = '/other'");
    let import = |from: &str, to: &str| {
        let world = World::on(&other.disk.duplicate(), &TABLES.replace(from, to));
        import_db::run(&world.db(), Path::new("/other"))
            .map(|_| world.rows())
            .map_err(|why| why.to_string())
    };
    assert_eq!(import("qty:long", "qty:short"), Ok(model(0..3, by_date)));
    assert!(
        import("qty:long", "qty:boolean")
            .unwrap_err()
            .contains("3 values that trade.qty cannot hold")
    );
    assert!(
        import("venue", "place")
            .unwrap_err()
            .contains("has trade.venue, and this database does not")
    );
}

#[test]
fn a_backup_overwrites_only_an_untouched_backup() {
    let world = World::merged("");
    let refusal =
        |dir: &str| backup::run(&world.db(), Path::new(dir), false).err().unwrap().to_string();
    assert!(refusal("/data").contains("is not empty"));
    assert!(refusal("/data/hdb/copy").contains("is within the database"));
    backup::run(&world.db(), Path::new("/copy"), false).unwrap();
    assert_eq!(backup::run(&world.db(), Path::new("/copy"), false).unwrap().copied_bytes, 0);
    let copy = World::on(&world.disk, "data_dir = '/copy'");
    copy.publish(3, true);
    copy.replay().unwrap();
    assert!(refusal("/copy").contains("has been written to since"));
}

#[test]
fn only_partitions_that_end_before_the_day_are_dropped() {
    for (name, kept) in SCHEMES.into_iter().zip([5, 10, 15, 5, 5]) {
        let world = World::merged(&scheme(name, "/data"));
        crate::drop::run(&world.db(), &Partitions::Before(FIRST_DAY.plus_days(2)), None, false)
            .unwrap();
        assert_eq!((world.rows().len(), world.lot()), (kept, 2), "{name}");
    }
}

#[test]
fn an_old_day_that_is_replayed_late_does_not_undo_a_reference_table() {
    let world = World::logged("");
    for day in [2, 0, 1] {
        replay::run(&world.db(), &world.db().log(), FIRST_DAY.plus_days(day), true).unwrap();
    }
    assert_eq!((world.rows(), world.lot()), (model(0..3, by_date), 2));
}

#[test]
fn a_replay_of_several_days_sees_no_fork_in_what_another_writer_merges_meanwhile() {
    let world = World::logged("");
    let (db, log) = (world.db(), world.db().log());
    let mut replayer = replay::Replayer::new(&db, &log);
    replayer.replay(FIRST_DAY, false).unwrap();
    world.publish(3, true);
    replay::run(&world.db(), &log, FIRST_DAY.plus_days(3), false).unwrap();
    replayer.replay(FIRST_DAY.plus_days(1), false).unwrap();
    assert_eq!(db.history.manifest().unwrap().state.logs().count(), 1);
    world.publish(4, false);
    let today = replayer.replay(FIRST_DAY.plus_days(4), false).unwrap();
    assert_eq!(today.added["trade"], 5);
    assert_eq!(world.rows(), model([0, 1, 3, 4], by_date));
}
