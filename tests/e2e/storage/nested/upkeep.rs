use super::*;
use crate::storage::golden::{NEXT_RELEASE, copy_tree};

fn table_with(columns: &str) -> String {
    format!("[[tables]]\nname = 't'\ncolumns = ['time:timestamp', 'sym:symbol', {columns}]\n")
}

fn version(system: &System, file: &str) -> u8 {
    std::fs::read(system.path(file)).unwrap()[8]
}

#[test]
fn columns_are_added_and_retyped() {
    let plain = "'a:long', 'b:symbol', 'c:string'";
    let system = System::up(&table_with(plain));
    system.update("t", "(2026.01.05D09 2026.01.05D10;`A`A;1 0N;`x`;(\"ab\";\"\"))");
    system.eod();
    let restart = |columns: &str, migrates: bool| {
        Daemon::ALL.into_iter().for_each(|daemon| system.stop(daemon));
        system.configure(&table_with(columns));
        let report = migrates.then(|| run(&system, "db migrate --yes").success());
        system.start(&Daemon::ALL);
        system.wait_for_rdb();
        report.unwrap_or_default()
    };
    restart(&format!("{plain}, 'd:any:optional', 'e:symbol[]:optional'"), false);
    system.update("t", "(2026.01.06D09;`A;3;`y;\"cd\";2.5)");
    system.update("t", "(2026.01.06D10;`A;4;`y;\"ef\";`no;`p`q)");
    system.eod();
    system.expect(Hdb, "exec d from select from t", "((::);(::);2.5;`no)");
    // Only the files that need the later version have it.
    let versions = [
        "hdb/2026.01.05/t/.index",
        "hdb/2026.01.06/t/.index",
        "log/2026.01.05/000001.log",
        "log/2026.01.07/000001.log",
    ];
    assert_eq!(versions.map(|file| version(&system, &format!("data/{file}"))), [1, 2, 1, 2]);

    let report = restart("'a:any', 'b:symbol[]', 'c:string[]', 'd:float', 'e:string[]'", true);
    assert!(report.contains("1 value"), "{report}");
    let expected = "(1 0N 3 4;(1#`x;0#`;1#`y;1#`y);(enlist\"ab\";();enlist\"cd\";enlist\"ef\");\
        0n 0n 2.5 0n;(();();();(1#\"p\";1#\"q\")))";
    system.expect(Hdb, "value flip select a,b,c,d,e from t", &printed(&q(expected)));

    Daemon::ALL.into_iter().for_each(|daemon| system.stop(daemon));
    system.configure(&table_with("'a:any', 'b:symbol', 'c:string[]', 'd:float', 'e:string[]'"));
    let refusal = run(&system, "db migrate --yes").stderr;
    assert!(refusal.contains("t.b cannot change from symbol[] to symbol"), "{refusal}");
}

#[test]
fn a_general_list_of_like_atoms_is_a_vector() {
    let system = System::up(&table_with("'a:any', 'b:any'"));
    let [floats, symbols] = ["1 2f", "`x`yz"].map(|vector| Value::list(q(vector).items()));
    system.publish("t", Value::list([Value::symbol("A"), floats, symbols]));
    system.eod();
    let expect =
        |a: &str| system.expect(Hdb, "value first select a,b from t", &format!("({a};`x`yz)"));
    expect("1 2f");
    Daemon::ALL.into_iter().for_each(|daemon| system.stop(daemon));
    system.configure(&table_with("'a:long[]', 'b:symbol[]'"));
    run(&system, "db migrate --yes").success();
    system.start(&[Hdb]);
    expect("1 2");
}

#[test]
fn a_damaged_value_is_found_and_a_backup_restores_it() {
    let system = System::up(TABLES);
    publish(&system, 0..VALUES.len());
    system.eod();
    run(&system, "db backup copy").success();
    Daemon::ALL.into_iter().for_each(|daemon| system.stop(daemon));

    // The first row becomes a list of 2³¹ items, under a checksum that matches.
    let path = system.path("data/hdb/2026.01.05/t/v#");
    let mut bytes = std::fs::read(&path).unwrap();
    let end = bytes.len() - 12;
    let start = end - u64::from_le_bytes(*bytes.last_chunk().unwrap()) as usize;
    bytes[start..start + 6].copy_from_slice(&[0, 0, 0, 0, 0, 0x80]);
    let checksum = tickwell_disk::checksum(&bytes[start..end]);
    bytes[end..end + 4].copy_from_slice(&checksum.to_le_bytes());
    std::fs::remove_file(&path).and_then(|()| std::fs::write(&path, bytes)).unwrap();

    system.start(&[Hdb]);
    let error = system.query_error(Hdb, "select v from t");
    assert!(error.contains("2026.01.05/t/v#") && error.contains("row 0"), "{error}");
    system.stop(Hdb);
    let check = run(&system, "db check");
    assert!(check.stdout.contains("2026.01.05/t/v#"), "{}", check.stdout);
    check.failure(1);

    std::fs::remove_dir_all(system.path("data")).unwrap();
    run(&system, "db restore copy --yes").success();
    system.start(&[Hdb]);
    has_all_rows(&system, Hdb);
}

fn golden() -> std::path::PathBuf {
    repository("tests/golden").join(NEXT_RELEASE).join("nested")
}

#[test]
fn files_of_version_2_give_their_rows() {
    let system = System::new(TABLES);
    copy_tree(&golden(), &system.path("data"));
    run(&system, "db check").success();
    system.start(&Daemon::ALL);
    system.wait_for_rdb();
    has_all_rows(&system, Gateway);
}

/// Some rows are archived, some in a partition, some written down, and some only in the log.
#[test]
#[ignore = "writes to the repository"]
fn write_files_of_version_2() {
    assert!(!golden().exists(), "a release's database is never written again");
    let system = System::up(TABLES);
    for batches in [0..5, 5..6] {
        publish(&system, batches);
        system.eod();
    }
    run(&system, "db archive --before 2026-01-06").success();
    publish(&system, 6..7);
    system.write_down();
    eventually("the merged days to go", || (system.dirs("data/intraday").len() == 1).then_some(()));
    system.stop(Rdb);
    system.update("t", &batch(7));
    system.stop(Tp);
    copy_tree(&system.path("data"), &golden());
}
