//! Tables whose time is of any type, or that have no time or no symbol, on every way into the HDB.
//! The same rows as a table in memory give the expected answers.

use tickwell_core::Value;
use tickwell_q::constant;

use super::kdb::splay;
use super::*;

/// Each type of time column, and its value as a function of a number below 200.
const TIMES: [(&str, &str); 13] = [
    ("timestamp", "2026.01.05D09+0D00:01*x"),
    ("datetime", "`datetime$2026.01.05D09+0D00:01*x"),
    ("timespan", "0D09+0D00:01*x"),
    ("time", "`time$09:00+x"),
    ("second", "`second$09:00+x"),
    ("minute", "09:00+x"),
    ("date", "2025.12.01+x"),
    ("month", "2020.01m+x"),
    ("short", "`short$x-100"),
    ("int", "`int$x-100"),
    ("long", "1767603600000+x*60000"),
    ("real", "`real$(x-100)%4"),
    ("float", "(x-100)%4"),
];

struct Sample {
    name: String,
    columns: Vec<String>,
    /// The time as a function of `x`.
    time: Option<&'static str>,
    has_sym: bool,
}

fn samples() -> Vec<Sample> {
    let sample = |name: String, time: Option<(&str, &'static str)>, has_sym: bool| {
        let sym = has_sym.then(|| "sym:symbol".to_owned());
        let columns = [sym, time.map(|(ty, _)| format!("time:{ty}")), Some("n:long".into())];
        let columns = columns.into_iter().flatten().collect();
        Sample { name, columns, time: time.map(|(_, time)| time), has_sym }
    };
    let typed = TIMES.map(|time| sample(format!("t{}", time.0), Some(time), true));
    let odd = [
        sample("untimed".into(), None, true),
        sample("unparted".into(), Some(TIMES[1]), false),
        sample("bare".into(), None, false),
    ];
    typed.into_iter().chain(odd).collect()
}

fn tables() -> String {
    let block =
        |it: &Sample| format!("[[tables]]\nname = '{}'\ncolumns = {:?}\n", it.name, it.columns);
    samples().iter().map(block).collect()
}

impl Sample {
    /// 600 rows, whose times are out of order and repeat. Those of the sixth are null.
    fn rows(&self) -> String {
        let sym = self.has_sym.then(|| "sym:`C`A`B(til 600)mod 3".to_owned());
        let time = self
            .time
            .map(|time| format!("time:({{{time}}}til 200)@[(37*(til 600)div 2)mod 200;5;:;200]"));
        let columns = [sym, time, Some("n:til 600".into())];
        format!("([]{})", columns.into_iter().flatten().collect::<Vec<_>>().join(";"))
    }

    fn in_history(&self) -> String {
        let sorts = [self.has_sym.then_some("`sym xasc "), self.time.map(|_| "`time xasc ")];
        format!("{}{}", sorts.into_iter().flatten().collect::<String>(), self.rows())
    }

    /// Queries of a table `T`, which prune, search and join by its time.
    fn queries(&self) -> Vec<String> {
        let mut queries = vec!["exec n from T".to_owned(), "select last n from T".into()];
        queries.extend(self.has_sym.then(|| "select first n,l:last n by sym from T".into()));
        let Some(time) = self.time else { return queries };
        let at = format!("{{{time}}}");
        let keys = if self.has_sym { "`sym`time" } else { "`time" };
        queries.extend([
            "exec time from T".into(),
            "exec n from T where null time".into(),
            format!("exec n from T where time within {at}50 130"),
            format!("exec n from T where time={at}60"),
            format!("exec n from T where time<{at}7"),
            format!("exec n from T where time>{at}199"),
            "select sum n by time from T".into(),
            format!("exec n from aj[{keys};([]sym:`A`B`C`A;time:{at}[-1 60 131 500]);T]"),
        ]);
        if time.contains("09:00") {
            queries.push("select sum n by 10 xbar time from T".into());
            queries.push("exec n from T where time within 0D09:30:30 0D10:00:30".into());
        }
        queries
    }

    /// `rows` is the table, in the order that the daemon should have it.
    #[track_caller]
    fn check(&self, system: &System, daemon: Daemon, rows: &str) {
        for query in self.queries() {
            let on = |table: &str| query.replace('T', table);
            let expected = constant(format!("t:{rows};{}", on("t"))).unwrap();
            system.expect(daemon, &on(&self.name), &printed(&expected));
        }
    }
}

#[track_caller]
fn check_history(system: &System) {
    samples().iter().for_each(|it| it.check(system, Hdb, &it.in_history()));
    run(system, "db check").success();
}

/// Publishes each table in pieces, with writedowns between them, and kills the RDB so that it
/// replays the last.
fn captured(settings: &str) -> System {
    let system = System::up(&format!("{settings}\n{}", tables()));
    for start in [0, 200, 400] {
        system.query(Rdb, ".tick.writedown[]");
        for it in samples() {
            system
                .publish(&it.name, constant(format!("{start} 200 sublist{}", it.rows())).unwrap());
        }
        system.wait_for_rdb();
    }
    system.kill(Rdb);
    system.start(&[Rdb]);
    system.wait_for_rdb();
    samples().iter().for_each(|it| it.check(&system, Rdb, &it.rows()));
    system
}

#[test]
fn captured_rows_are_sorted_by_their_time_or_keep_their_order() {
    for settings in [
        "",
        "rdb.partition_by = 'hour'\nhdb.partition_by = 'month'",
        "rdb.partition_by = 'sym'\nhdb.partition_by = 'year'",
    ] {
        let system = captured(settings);
        samples().iter().for_each(|it| it.check(&system, Gateway, &it.rows()));
        system.eod();
        check_history(&system);
        samples().iter().for_each(|it| it.check(&system, Gateway, &it.in_history()));
        run(&system, "db archive --before 2027.02.01").success();
        assert!(system.path("data/parquet").read_dir().unwrap().next().is_some());
        check_history(&system);
    }
}

#[test]
fn a_log_is_replayed_or_exported_and_imported() {
    let system = captured("");
    system.eod();
    run(&system, "log export").success();
    let imported = history(&tables());
    imported.run(&["import", "kdb-log", system.path("sym2026.01.05").to_str().unwrap()]).success();
    check_history(&imported);

    let replayed = history(&format!("log_dir = {:?}\n{}", system.config().log_dir, tables()));
    run(&replayed, "log replay --date 2026.01.05").success();
    check_history(&replayed);
}

#[test]
fn a_row_goes_in_its_hour_or_else_in_the_days_first() {
    let settings = "hdb.partition_by = 'hour'";
    let live = captured(settings);
    live.eod();
    let loaded = history(&format!("{settings}\n{}", tables()));
    for it in samples() {
        load(&loaded, &it, &it.rows(), "--date 2026.01.05").success();
        let tells_the_hour = it.time.is_some_and(|time| time.contains("09"));
        let hour = if tells_the_hour { "0^`hh$time" } else { "0*n" };
        let query =
            format!("t:{};value exec sum n by `int$228024+{hour} from `n xasc t", it.rows());
        let sums = format!("asc value exec sum n by int from {}", it.name);
        let expected = printed(&constant(query.replace(";value", ";asc value")).unwrap());
        for system in [&live, &loaded] {
            system.expect(Hdb, &sums, &expected);
            system.expect(Hdb, &format!("exec min int from {}", it.name), "228024i");
        }
    }
    run(&live, "db check").success();
}

fn load(system: &System, sample: &Sample, rows: &str, options: &str) -> Output {
    let mut text = Vec::new();
    tickwell_formats::csv::write(&constant(rows).unwrap(), &mut text).unwrap();
    system.write("rows.csv", text);
    run(system, format!("load {} rows.csv {options}", sample.name).trim())
}

#[test]
fn a_file_is_loaded_into_the_day_that_it_is_given() {
    let system = history(&tables());
    for it in samples() {
        load(&system, &it, &it.rows(), "--date 2026.01.05").success();
    }
    check_history(&system);
}

#[test]
fn a_loaded_row_is_dated_by_a_column_or_by_its_time() {
    let system = history(&tables());
    for (table, text, options, dates) in [
        ("untimed", "date,sym,n\n2026-01-06,A,1\n2026-01-02,A,2", "", "2026.01.02 2026.01.06"),
        ("bare", "on,n\n2026-01-06,1\n2026-01-02,2", " --map date=on", "2026.01.02 2026.01.06"),
        ("tint", "date,sym,time,n\n20260106,A,7,1\n20260107,A,7,1", "", "2026.01.06 2026.01.07"),
        ("tdate", "sym,time,n\nA,2026-01-06,1\nA,2026-01-07,1", "", "2026.01.06 2026.01.07"),
        ("tmonth", "sym,time,n\nA,2026-02,1\nA,2026-03,1", "", "2026.02.01 2026.03.01"),
        (
            "tdatetime",
            "sym,time,n\nA,2026-01-06 23:59:59.999,1\nA,2026-01-07 00:00,1",
            "",
            "2026.01.06 2026.01.07",
        ),
        (
            "tminute",
            "sym,time,n\nA,2026-01-06 23:59,1\nA,2026-01-07 00:00,1",
            "",
            "2026.01.06 2026.01.07",
        ),
        (
            "tlong",
            "sym,time,n\nA,1767657599999,1\nA,1767657600000,1",
            " --epoch ms",
            "2026.01.05 2026.01.06",
        ),
    ] {
        system.write("rows.csv", text);
        run(&system, &format!("load {table} rows.csv{options}")).success();
        system.expect(Hdb, &format!("exec date from {table}"), dates);
    }
    system.write("rows.csv", "sym,time,n\nA,1767657599,1");
    for table in ["untimed", "tfloat"] {
        says(run(&system, &format!("load {table} rows.csv")).failure(1), "give one with --date");
    }
}

#[test]
fn a_kdb_database_is_imported_as_it_is() {
    let system = System::new("");
    for it in samples() {
        let Value::Table(rows) = constant(it.rows()).unwrap() else { panic!("a table") };
        let names: Vec<String> = rows.names().iter().map(ToString::to_string).collect();
        let columns = names.iter().map(String::as_str).zip(rows.columns().iter().cloned());
        splay(&system, &format!("db/2026.01.05/{}", it.name), &columns.collect::<Vec<_>>());
    }
    system.configure(&run(&system, "import kdb-hdb db").stdout);
    system.start(&[Hdb]);
    run(&system, "import kdb-hdb db").success();
    check_history(&system);
}

#[test]
fn a_time_that_is_left_out_is_stamped_unless_it_is_a_number() {
    let system = System::up(&tables());
    let row = constant("`sym`n!(`A;1)").unwrap();
    for (ty, _) in &TIMES[..8] {
        system.publish(&format!("t{ty}"), row.clone());
    }
    let refused = system.connect(Tp).call(".u.upd", [Value::symbol("tlong"), row]);
    says(refused.unwrap_err().to_string(), "tlong.time is missing");
    system.wait_for_rdb();
    system.expect(Rdb, "(first tdate`time;first tmonth`time)", "(2026.01.05;2026.01m)");
    for (ty, _) in &TIMES[..6] {
        system.expect(Rdb, &format!("exec sum not null time from t{ty}"), "1i");
    }
}
