use super::*;
use crate::files::archive::run_engine;
use crate::files::history;

fn captured() -> System {
    let system = System::up(TABLES);
    publish(&system, 0..VALUES.len());
    system.eod();
    system
}

fn save(system: &System, file: &str, query: &str) -> String {
    system.run(&["query", "--to", "hdb", "-o", file, query]).success();
    system.path(file).display().to_string()
}

#[test]
fn parquet_files_and_kdb_logs_give_back_every_value() {
    let source = captured();
    let whole = save(&source, "whole.parquet", "select from t");
    // Alone, a batch may be written as a plain column.
    std::fs::create_dir(source.path("batches")).unwrap();
    for at in 0..VALUES.len() {
        save(
            &source,
            &format!("batches/{at}.parquet"),
            &format!("select from t where {at}=i div 2"),
        );
    }
    run(&source, "log export").success();
    run(&source, "db archive --before 2026.02.01").success();
    let path = |relative| source.path(relative).display().to_string();
    for command in [
        ["load", "t", &whole],
        ["load", "t", &path("batches")],
        ["load", "t", &path("data/parquet/t")],
        ["import", "kdb-log", &path("sym2026.01.05")],
    ] {
        let system = history(TABLES);
        system.run(&command).success();
        has_all_rows(&system, Hdb);
    }
    let live = System::up(TABLES);
    live.run(&["publish", "t", &whole, "--batch", "3"]).success();
    live.wait_for_rdb();
    has_all_rows(&live, Rdb);

    let proposed = history("").run(&["import", "kdb-log", &path("sym2026.01.05")]).stdout;
    assert!(
        proposed
            .contains(r#""column2:any", "column3:symbol", "column4:symbol[]", "column5:string[]""#),
        "{proposed}"
    );
}

#[test]
fn cells_of_csv_are_read_in_their_usual_spellings() {
    let system = history(TABLES);
    let cells = [
        ("\"[[1.5,2],[3,4]]\"", "\"[\"\"a\"\",null]\"", "\"[\"\"x, y\"\",\"\"\\u00e9\"\"]\""),
        ("\"{'b': 'x', 'a': True}\"", "\"['a', 'b']\"", "\"[x y, z]\""),
        ("007", "`a`b", "x y|z"),
        ("1234567890123456789", "a b", "\"x, y\""),
        ("1.5 2", "\"{a,b}\"", "[]"),
        ("", "", ""),
    ];
    let rows = cells.map(|(v, tags, notes)| format!("2026-01-05,A,{v},{tags},{notes}\n"));
    system.write("t.csv", format!("time,sym,v,tags,notes\n{}", rows.concat()));
    run(&system, "load t t.csv").success();
    let expected = "(((1.5 2;3 4f);`b`a!(1#\"x\";1b);\"007\";1234567890123456789;1.5 2;::);\
        (`a`;`a`b;`a`b;`a`b;`a`b;0#`);\
        ((\"x, y\";\"\\303\\251\");(\"x y\";1#\"z\");(\"x y\";1#\"z\");enlist\"x, y\";();()))";
    system.expect(Hdb, "value flip select v,tags,notes from t", &printed(&q(expected)));

    save(&system, "again.csv", "select from t");
    assert!(run(&system, "load t again.csv").success().contains("Loaded 0 rows"));
    let json = std::fs::read_to_string(save(&system, "t.json", "select v,tags from t where i=0"));
    assert_eq!(json.unwrap().trim(), r#"[{"v":[[1.5,2],[3,4]],"tags":["a",null]}]"#);

    system.write("bad.csv", "time,sym,v,tags,notes\n2026-01-05,A,1,[a,\n");
    let error = run(&system, "load t bad.csv").failure(1);
    assert!(error.contains("cannot read \"[a\" as symbol[]"), "{error}");
}

#[test]
#[ignore = "installs from PyPI"]
fn duckdb_reads_nested_columns_and_its_own_are_loaded() {
    let system = captured();
    save(&system, "result.parquet", "select from t");
    run(&system, "db archive --before 2026.02.01").success();
    run_engine(&system, "tests/differential/requirements.txt", "nested_with_duckdb.py");
    for (file, expected) in [
        ("pairs", "((1.5 2;3 0n);();::)"),
        ("structs", "(([]p:1.5 2;at:2026.01.05 0N;by:(\"ab\";\"\"));();::)"),
        ("maps", "(`a`b!(1 2;());(0#`)!();::)"),
    ] {
        system
            .run(&["load", "t", &format!("{file}.parquet"), "--set", &format!("sym={file}")])
            .success();
        let read = format!("value flip select v,tags,notes from t where sym=`{file}");
        let expected = format!("({expected};(`a`;0#`;0#`);((\"ab\";\"\");();()))");
        system.expect(Hdb, &read, &printed(&q(&expected)));
    }
}
