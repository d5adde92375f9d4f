use fastrand::Rng;

use super::for_each_market;
use super::market::Fixture;

const ROW_WISE: &[&str] = &[
    "sym=`A",
    "`B=sym",
    "sym in `Cc`A`zz",
    "sym in `symbol$()",
    "sym=`",
    "sym<>`B",
    "sym like \"C*\"",
    "time within 09:31 09:45",
    "time>09:40:10",
    "time=09:30",
    "09:35:00.000>=time",
    "time<0D09:50",
    "time.minute within 09:30 23:00",
    "time.hh=10",
    "09:35=5 xbar time.minute",
    "time.date=2026.01.06",
    "time<2026.01.06",
    "time within 2026.01.05D09:32 2026.01.06D09:40",
    "2026.01.05D09:40<0D00:07 xbar time",
    "time<=0Np",
    "time>=0Wp",
    "null time",
    "expiry=2026.01.06",
    "expiry.month<2026.01m",
    "price>4",
    "size within 200 600",
    "size=300",
    "size<100",
    "price<>2",
    "size in 0N 800",
    "price within (1;size%100)",
    "(price>=9)|700<size",
    "2000<price*size",
    "-1>=neg[size]%price-3",
    "ex in `N`",
    "(sym=`B)&time>09:33",
    "(size>300)|sym=`A",
    "any (size>600;price<2)",
    "any sym like/:(\"A\";\"C*\")",
    "200<avg (size;price;100)",
];

const ORDERED: &[&str] = &[
    "price>(avg;price) fby sym",
    "price=(max;price) fby sym",
    "(size>(med;size) fby sym)|time=(last;time) fby sym",
    "ex=(first;ex) fby sym",
    "size=(max;size) fby ([]sym;ex)",
    "0<(deltas;price) fby sym",
    "time=(last;time) fby ex",
    "i=(first;i) fby sym",
    "i=(last;i) fby ([]sym;ex)",
    "i=(last;i) fby ex",
    "price>avg price",
    "differ ex",
    "i<7",
    "i within 20 90",
    "0=i mod 3",
];

const ON_DATE: &[&str] =
    &["date=2026.01.05", "date>2026.01.05", "date.month=2026.01m", "date=time.date"];

const KEYS: &[&str] = &[
    "sym",
    "ex",
    "price",
    "expiry",
    "size>300",
    "time.minute",
    "7 xbar time.minute",
    "0D00:05 xbar time",
    "time.hh",
    "30 xbar time.second",
    "time.date",
    "string sym",
];

/// Each is an aggregate and its arguments.
const AGGREGATES: &[(&str, &str)] = &[
    ("count", "i"),
    ("sum", "size"),
    ("sum", "price*size"),
    ("sum", "size>300"),
    ("avg", "size"),
    ("avg", "sum size>/:200 600"),
    ("min", "price"),
    ("max", "size"),
    ("sum", "price"),
    ("sum", "7-size+2*size"),
    ("avg", "0.5*price-size"),
    ("max", "time"),
    ("first", "price"),
    ("last", "ex"),
    ("last", "time"),
    ("first", "sym"),
    ("last", "i"),
    ("wavg", "size;price"),
    ("wsum", "size;price"),
    ("var", "price"),
    ("svar", "size"),
    ("cov", "price;size"),
    ("all", "price>0"),
    ("any", "null size"),
    ("med", "price"),
];

fn some<'a, T>(rng: &mut Rng, from: &'a [T], count: std::ops::Range<usize>) -> Vec<&'a T> {
    (0..rng.usize(count)).map(|_| &from[rng.usize(0..from.len())]).collect()
}

fn phrase(name: &str, items: impl IntoIterator<Item = String>) -> String {
    let items: Vec<String> = items.into_iter().collect();
    if items.is_empty() { String::new() } else { format!("{name} {}", items.join(",")) }
}

/// A where phrase, and the list of each partition's rows that pass it, with their numbers as `n`.
fn predicates(market: &Fixture, rng: &mut Rng, ordered: bool) -> (String, String) {
    let mut picked = some(rng, ROW_WISE, 0..3);
    picked.extend(some(rng, ORDERED, 0..if ordered { 2 } else { 1 }));
    picked.extend(some(rng, ON_DATE, 0..1 + usize::from(market.is_partitioned())));
    rng.shuffle(&mut picked);
    let hidden = phrase("where", picked.iter().map(|it| format!("{{x}}[{it}]")));
    let plain = phrase("where", picked.iter().map(ToString::to_string));
    (plain, format!("({{select from (update n:i from x) {hidden}}} each days)"))
}

fn keys(market: &Fixture, rng: &mut Rng, count: std::ops::Range<usize>) -> (String, String) {
    let mut picked = some(rng, KEYS, count);
    picked.extend(some(rng, &["date"], 0..1 + usize::from(market.is_partitioned())));
    let named = |wrap: &str| {
        phrase("by", picked.iter().enumerate().map(|(at, it)| format!("k{at}:{wrap}{it}")))
    };
    (named(""), named("{x} "))
}

#[test]
fn rows_come_in_the_tables_order() {
    let operators = ["row by row", "named symbols", "a range of time", "general path"];
    for_each_market(&operators, |market, rng| {
        for _ in 0..if market.is_tiny { 12 } else { 3 } {
            let (filter, passed) = predicates(market, rng, true);
            let whole = format!("delete n from raze {passed}");
            market.assert_agree("", &format!("select from t {filter}"), &whole);
            let columns = "sym,d:deltas size,v:price*size";
            let general = format!("raze {{select n,{columns} from x}} each {passed}");
            market.assert_agree("", &format!("select n:i,{columns} from t {filter}"), &general);
        }
        for take in ["3 sublist", "-4 sublist", "count", "first", "last"] {
            market.assert_agree("", &format!("{take} t"), &format!("{take} raze days"));
        }
    });
}

#[test]
fn map_reduce_agrees_with_one_group_at_a_time() {
    let operators = ["grouped by runs", "searching runs for bars", "grouped row by row"];
    for_each_market(&operators, |market, rng| {
        let general = "select {sum x}size,{max x}price by sym from raze days";
        market.assert_agree("over any zones", "select sum size,max price by sym from t", general);
        for _ in 0..if market.is_tiny { 25 } else { 10 } {
            let ordered = rng.u8(0..4) == 0;
            let (filter, passed) = predicates(market, rng, ordered);
            let ((by, hidden_by), picked) = (keys(market, rng, 0..3), some(rng, AGGREGATES, 1..4));
            let is_holistic = picked.iter().any(|(name, _)| *name == "med");
            let picked = || picked.iter().enumerate();
            let fast = picked().map(|(at, (name, args))| format!("a{at}:{name}[{args}]"));
            let general = picked().map(|(at, (name, args))| {
                let parameters = if args.contains(';') { "x;y" } else { "x" };
                format!("a{at}:{{{name}[{parameters}]}}[{}]", if *args == "i" { "n" } else { args })
            });
            market.assert_agree(
                if is_holistic { "general path" } else { "map-reduce" },
                &format!("{} {by} from t {filter}", phrase("select", fast)),
                &format!("{} {hidden_by} from raze {passed}", phrase("select", general)),
            );
        }
    });
}

#[test]
fn distinct_keeps_the_order_of_first_appearance() {
    for_each_market(&["grouped by runs", "grouped row by row"], |market, rng| {
        for _ in 0..if market.is_tiny { 4 } else { 1 } {
            let (filter, passed) = predicates(market, rng, true);
            let (by, hidden_by) = keys(market, rng, 1..2);
            let check = |fast: &str, general: &str| {
                let general = format!("{general} from raze {passed}");
                market.assert_agree("map-reduce", &format!("{fast} from t {filter}"), &general);
            };
            check("select distinct ex,size", "distinct select ex,size");
            check("exec distinct sym", "distinct exec sym");
            let hidden = "select a:{distinct x}ex,b:{count distinct x}size,c:{max x}price";
            let fast = format!("select a:distinct ex,b:count distinct size,c:max price {by}");
            check(&fast, &format!("{hidden} {hidden_by}"));
        }
    });
}

#[test]
fn groups_that_are_not_aggregated_work_within_partitions() {
    for_each_market(&["symbol by symbol", "partition by partition"], |market, rng| {
        for by in ["sym", "ex", "sym,ex"] {
            let (filter, passed) = predicates(market, rng, true);
            let each = format!("raze {{update s:sums size by {by} from x}} each {passed}");
            let check = |operator: &str, fast: &str, general: &str| {
                let fast = format!("select {fast} by {by} from t {filter}");
                market.assert_agree(
                    operator,
                    &fast,
                    &format!("select {general} by {by} from {each}"),
                );
            };
            check("general path", "price,s:sums size", "{x}price,{x}s");
            check("general path", "s:max sums size,m:med price", "s:{max x}s,m:{med x}price");
            let lasts = "time,price from select {last x}time,{last x}price";
            check("map-reduce", "time,price from select", lasts);
        }
    });
}

#[test]
fn limits_agree_with_a_full_sort() {
    for_each_market(&[], |market, rng| {
        for (limit, general) in [
            ("3", "3 sublist"),
            ("-5", "-5 sublist"),
            ("4 20", "4 20 sublist"),
            ("0", "0 sublist"),
            ("4;>price", "4 sublist `price xdesc"),
            ("6;<size", "6 sublist `size xasc"),
            ("2;<price", "2 sublist `price xasc"),
            ("-2;<size", "-2 sublist `size xasc"),
            ("3;>price*size", "delete k from 3 sublist `k xdesc update k:price*size from"),
            ("-3;>time", "-3 sublist `time xdesc"),
            ("2 3;<ex", "2 3 sublist `ex xasc"),
        ] {
            let (filter, passed) = predicates(market, rng, true);
            let general = format!("{general} delete n from raze {passed}");
            market.assert_agree("the top", &format!("select[{limit}] from t {filter}"), &general);
        }
    });
}

#[test]
fn a_builtin_that_needs_little_of_a_select_agrees_with_one_given_it_all() {
    for_each_market(&["the top", "map-reduce"], |market, rng| {
        let taken = ["count", "3#", "-200#", "2 sublist", "1 2 sublist", "2#`ex`size xasc"];
        let sorted = ["4 sublist `price xdesc", "-3 sublist `size xasc", "5#`ex xdesc"];
        for builtins in taken.into_iter().chain(sorted) {
            let columns = ["", "ex,size,price", "ex,size,price:deltas price"][rng.usize(0..3)];
            let select = format!("select {columns} from t {}", predicates(market, rng, true).0);
            let general = format!("{builtins} {{x}} {select}");
            market.assert_agree("", &format!("{builtins} {select}"), &general);
        }
    });
}

#[test]
fn aggregates_of_a_table_expression_agree_with_those_of_its_table() {
    const STAGES: &[&str] = &[
        "update price:deltas price by sym from {}",
        "update size:sum size by ex,sym from {}",
        "update size:sums size by ex from {}",
        "update price:price*size,one:1 from {}",
        "update price:prev price from {}",
        "update size:i by sym from {}",
        "update sym:ex from {}",
        "update price:0f from {} where size>300",
        "select from {} where size>200",
        "select from {} where price>avg price",
        "select time,sym,price:neg price,size,ex,expiry from {}",
        "select time,sym:ex,price,size,ex,expiry from {}",
        "({}) lj ([ex:`N`Q]size:1 2)",
        "({}) lj ([ex:`N`Q]sym:`A`Z)",
        "({}) ij ([sym:`A`B]price:1 2f)",
        "aj[`sym`time;{};select sym,time,price from t where size>300]",
        "aj0[`sym`ex`time;{};t]",
        "aj[`ex`time;{};select from t where size<300]",
    ];
    for_each_market(&["symbol by symbol into"], |market, rng| {
        for _ in 0..if market.is_tiny { 10 } else { 4 } {
            let mut rows = format!("(select from t {})", predicates(market, rng, true).0);
            if rng.u8(0..4) == 0 {
                rows = "({x} t)".to_owned();
            }
            for stage in some(rng, STAGES, 0..3) {
                rows = format!("({})", stage.replace("{}", &rows));
            }
            let (name, args) = AGGREGATES[rng.usize(0..AGGREGATES.len())];
            let by = ["by sym", "by ex,sym", "by ex", ""][rng.usize(0..4)];
            let filter = ["", "where size>100", "where price>avg price"][rng.usize(0..3)];
            let query = |from| format!("select a:{name}[{args}] {by} from {from} {filter}");
            market.assert_agree("", &query(rows.clone()), &query(format!("{{x}} {rows}")));
        }
    });
}

#[test]
fn joins_by_time_agree_with_a_search_for_each_row() {
    /// The rows of `r` that have the keys of a row on the left, and a window about each such row.
    const MATCHES: &str = "m:{[r;on;row] r where (count[r]#1b)&all row[on]=r on};";
    const WINDOWS: &str = "w:(l[`time]-0D00:02;l[`time]+0D00:01);";
    const AJ: &str = "\"f\"${last exec price from m[r;on;x] where time<=x`time} each l";
    const WJ1: &str = "{[x;a;b] exec size from m[r;on;x] where time within (a;b)}'[l;w 0;w 1]";
    const WJ: &str = "\"j\"${[x;a;b] u:m[r;on;x];\
        sum (exec size from (-1 sublist select from u where time<=a) where time<=b),\
        exec size from u where time>a,time<=b}'[l;w 0;w 1]";
    for_each_market(&["joined run by run"], |market, rng| {
        let two = if market.is_partitioned() { "`date`sym" } else { "`ex`sym" };
        for on in &["`sym", "`sym`ex", "`ex", "(`$())", two][..if market.is_tiny { 5 } else { 1 }] {
            let (filter, passed) = predicates(market, rng, false);
            let (skip, shift) = (rng.usize(0..200), ["0D", "0D00:00:30", "1D"][rng.usize(0..3)]);
            let given = format!(
                "l:delete price,size,expiry from update time+{shift} from {skip} 9 sublist raze days;\
                 l:({});r:`time xasc raze {passed};on:(),{on};{MATCHES}{WINDOWS}",
                ["l", "reverse l", "update sym:`new from l where i=2"][rng.usize(0..3)]
            );
            let select = format!("select from t {filter}");
            let by_runs = if on.contains("sym") { "joined run by run" } else { "" };
            let rights = [(by_runs, select.clone()), ("", format!("({select}),()"))];
            for (operator, right) in &rights[..1 + usize::from(market.is_tiny)] {
                let check = |fast: String, general: &str| {
                    market.assert_agree(
                        operator,
                        &(given.clone() + &fast),
                        &(given.clone() + general),
                    );
                };
                check(format!("\"f\"$exec price from aj[on,`time;l;{right}]"), AJ);
                check(format!("exec size from wj1[w;on,`time;l;({right};(::;`size))]"), WJ1);
                check(format!("\"j\"$exec size from wj[w;on,`time;l;({right};(sum;`size))]"), WJ);
            }
        }
    });
}
