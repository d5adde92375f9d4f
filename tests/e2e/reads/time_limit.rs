//! Queries whose work could grow far faster than their text. None is timed: if the work did grow, a
//! query would either hit its time limit or outlast the harness's timeout.

use crate::files::history;
use crate::harness::Hdb;

#[test]
fn work_grows_no_faster_than_the_number_of_columns() {
    let system = history("");
    let repeated = vec!["a"; 20_000].join(",");
    system.expect(Hdb, &format!("last cols select {repeated} from ([]a:1 2)"), "`a19999");
    system.expect(
        Hdb,
        &format!("last cols ([]{})", repeated.replace('a', "1 2").replace(',', ";")),
        "`x19999",
    );
    system.expect(Hdb, "cols select a,a2:a,a,a,a1:a from ([]a:1 2)", "`a`a2`a1`a3`a11");

    let wide = "c:`$\"c\",/:string til n:30000; t:flip c!n#enlist 1 2; u:(`c0,`$\"d\",/:string 1_til n) xcol t";
    for (query, columns) in [
        ("select from t where c7>1", 30_000),
        ("select[1;>c9] from t", 30_000),
        ("select by c0 from t", 30_000),
        ("?[t;();c!c;(1#`n)!enlist(count;`i)]", 30_001),
        ("![t;();0b;c!c]", 30_000),
        ("![t;();0b;1_c]", 1),
        ("(c!reverse c) xcol reverse[c] xcols t", 30_000),
        ("t lj 1!u", 59_999),
        ("t uj u", 59_999),
        ("ej[c;t;t]", 30_000),
        ("aj[`c0;t;u]", 59_999),
        ("flip c!t@/:c", 30_000),
        ("raze (t;reverse[c] xcols t)", 30_000),
    ] {
        system.expect(Hdb, &format!("{wide}; count cols {query}"), &columns.to_string());
    }
}

#[test]
fn no_loop_outlasts_the_time_limit() {
    let system = history("query.timeout = '200ms'\nquery.max_memory = '1000GiB'");
    // This list has ten billion items, and shares them so that only ten are in memory.
    let shared = "x:9{10#enlist x}/til 10";
    for query in [
        format!("{shared}; x~x"),
        format!("{shared}; count distinct (x;x)"),
        format!("{shared}; (x;x)?x"),
        format!("{shared}; iasc (x;x)"),
        format!("{shared}; (x;x) bin x"),
        format!("{shared}; count differ (x;x)"),
        format!("{shared}; d:enlist[x]!1#1; count d+d"),
        "f:28{{[a;b;c]}[x;x]}/0; count distinct 20#enlist f".into(),
        "count distinct {[a;b]}@/:til 100000".into(),
        "t:30{([]a:x;b:x)}/1 2; count 1#t".into(),
        format!("(100000000#\"a\") like \"*{}b*\"", "?".repeat(63)),
        format!("(100000000#\"a\") ss \"{}b\"", "?".repeat(63)),
    ] {
        let error = system.query_error(Hdb, &query);
        assert!(error.starts_with("stop: ") && error.contains("query.timeout"), "{query}: {error}");
    }
    system.expect(Hdb, "1+1", "2");
}
