//! Many subscribers, and updates that are longer than any of them may hold.

use tickwell_core::Table;

use super::*;
use crate::tickerplant::trades;

/// The rows in the next push.
fn pushed(client: &mut Client) -> Table {
    client.receive().unwrap().items().next_back().unwrap().as_table().unwrap().clone()
}

fn subscriber(system: &System, call: &str) -> Client {
    let mut client = Client::new(system, Tp);
    client.call(&text(call)).unwrap();
    client
}

fn crowd(subscribers: usize, rows: i64) {
    let system = started(Tp, "");
    let (large, all) = (update("trade", trades(0..rows)), rows as usize);
    let kinds = [
        (".u.sub[`trade;`]", all),
        (".u.sub[`trade;`B]", all / 3),
        (".u.sub[`quote;`]", 1),
        (".tick.sub[`trade;`A`C;2026.01.05]", 2 * all / 3),
        ("(.u.sub[`;`];`.u `i`L)", all),
        (".tick.follow[::]", 0),
    ];
    let mut publisher = Client::new(&system, Tp);
    let join = |&(call, rows): &(&str, usize)| (subscriber(&system, call), rows);
    let mut crowd = Vec::from_iter(kinds.iter().cycle().take(subscribers / 2).map(join));
    publisher.call(&large).unwrap();
    // These subscribers start behind, so they are served from the log's files.
    crowd.extend(kinds[3..].iter().cycle().take(subscribers / 2).map(join));
    publisher.call(&large).unwrap();
    system.publish("quote", q("(`A;1f;2f;3;4)"));
    crowd.iter().for_each(|(client, _)| _ = client.0.peek(&mut [0]).unwrap());

    // None of those subscribers has read anything, and that must not hold up the RDB.
    system.start(&[Rdb]);
    system.wait_for_rdb();
    assert_eq!(system.count(Rdb, "trade"), 2 * rows);
    let last = crowd.len() - kinds.len();
    for at in (0..kinds.len()).chain(last..crowd.len()) {
        if let (client, rows @ 1..) = &mut crowd[at] {
            assert_eq!(pushed(client).rows(), *rows, "subscriber {at}");
        }
    }
    drop(crowd);
    assert_within(&system, Tp, BOUND + large.len(), &format!("{subscribers} subscribers"));
}

#[test]
fn fifty_subscribers_share_one_copy_of_an_update() {
    crowd(50, 450_000);
}

#[test]
fn a_thousand_subscribers_stay_within_the_bound() {
    crowd(1000, 12_000);
}

#[test]
#[ignore = "long: run it on the release binary"]
fn a_thousand_subscribers_stall_on_long_updates() {
    crowd(1000, 450_000);
}

const MIXED: &str = r#"
[[tables]]
name = "t"
columns = ["time:timestamp", "note:string", "venue:symbol", "sym:symbol", "depth:float[]", "size:short"]
parted_column = "sym"
"#;

#[test]
fn a_long_update_is_filtered_as_a_short_one_is() {
    filter_a_long_update(&started(Tp, MIXED));
}

#[test]
fn capture_and_subscribers_go_on_while_a_client_holds_the_whole_budget() {
    let system = started(Tp, MIXED);
    let mut greedy = Client::new(&system, Tp);
    greedy.send(&text("til 8380000"));
    let mut header = [0; 8];
    greedy.0.read_exact(&mut header).unwrap();
    assert!(Header::parse(&header).unwrap().len > 63 * MIB);
    filter_a_long_update(&system);
}

fn filter_a_long_update(system: &System) {
    let many = q("n:40000;([]time:2026.01.05D0+til n;note:n#(\"\";\"abc\";\"defgh\");\
         venue:n#`X``LONGER;sym:n#`A`B`A`C`D,(70#`A),130#`B;depth:n#(0#0f;1 2f;3 4 5f);size:n#1 2 3h)");
    let long = q("([]time:2#2026.01.05D01;note:(300000#\"x\";\"no\");\
         venue:(`$100000#\"v\"),`X;sym:`A,`$90000#\"A\";depth:(50000#1f;1 2f);size:1 2h)");
    let rows = Value::concat([&many, &long]);
    let table = rows.as_table().unwrap();
    let filters: [&[&str]; 4] = [&["A"], &["B", "D"], &["A", "B", "C", "D"], &["Z"]];
    let call = |names: &[&str], from| format!(".tick.sub[`t;`{};{from}]", names.join("`"));
    let mut live = filters.map(|names| subscriber(system, &call(names, "::")));
    system.publish("t", rows.clone());
    system.query(Tp, ".u.endofday[]");
    let mut replayed = filters.map(|names| subscriber(system, &call(names, "2026.01.05")));
    for (client, names) in live.iter_mut().chain(&mut replayed).zip(filters.iter().cycle()) {
        let symbols = table.column("sym").unwrap().items().enumerate();
        let passes = |name: &Value| names.iter().any(|own| name.as_text() == Some(own.as_bytes()));
        let kept = Vec::from_iter(symbols.filter(|(_, name)| passes(name)).map(|(row, _)| row));
        assert!(kept.is_empty() || pushed(client) == table.take(&kept), "{names:?}");
        assert_eq!(printed(&client.receive().unwrap().item(0)), "`.tick.end");
    }
}

#[test]
fn a_message_that_has_begun_is_finished_before_anything_else() {
    let system = started(Tp, "");
    let mut client = subscriber(&system, ".u.sub[`trade;`]");
    system.publish("trade", trades(0..600_000));
    client.0.peek(&mut [0]).unwrap();
    client.send(&message(Kind::Async, &Value::string(".tick.sub[`quote;`;::]")));
    client.send(&text("42"));
    assert_eq!(pushed(&mut client).rows(), 600_000);
    assert_eq!(client.receive(), Ok(42.into()));
    system.publish("quote", q("(`A;1f;2f;3;4)"));
    assert_eq!(printed(&client.receive().unwrap().item(2)), "`quote");
}

#[test]
fn damage_in_a_long_record_is_found_before_any_of_it_is_sent() {
    let system = started(Tp, "");
    system.publish("trade", trades(0..50_000));
    system.query(Tp, ".u.endofday[]");
    let path = system.path("data/log/2026.01.05/000001.log");
    let mut bytes = std::fs::read(&path).unwrap();
    bytes[1_000_000] ^= 1;
    std::fs::write(path, bytes).unwrap();
    for table in ["trade", "quote"] {
        let mut client = subscriber(&system, &format!(".tick.sub[`{table};`;2026.01.05]"));
        assert!(client.receive().unwrap_err().starts_with("damaged:"));
    }
}

#[test]
fn the_most_publishers_with_the_longest_names_are_not_copied_for_each_subscriber() {
    let system = started(Tp, "tp.segment_bytes = '24MiB'");
    let mut client = Client::new(&system, Tp);
    for number in 0..100_000 {
        let call = [".tick.pub".into(), format!("{number:0255}")].map(Value::symbol).into_iter();
        let call = call.chain([1.into(), Value::symbol("trade"), trade("A", 1.5, number)]);
        client.send(&message(Kind::Async, &Value::list(call)));
    }
    client.call(&text("")).unwrap();
    system.query(Tp, ".u.endofday[]");
    system.publish("trade", trades([7]));
    for answer in at_once(&system, Tp, 8, &text(".tick.sub[`trade;`;2026.01.06]")) {
        answer.unwrap();
    }
    assert!(system.query_error(Tp, "count til 8000000").starts_with("wsfull:"));
    system.start(&[Rdb]);
    system.wait_for_rdb();
    assert_within(&system, Tp, BOUND, "100,000 publishers");
}

#[test]
fn a_long_record_that_is_damaged_while_it_is_sent_is_never_finished() {
    let system = started(Tp, "");
    system.publish("trade", trades(0..1_000_000));
    system.stop(Tp);
    system.start(&[Tp]);
    let mut client = subscriber(&system, ".tick.sub[`trade;`;2026.01.05]");
    let mut header = [0; 8];
    client.0.read_exact(&mut header).unwrap();
    let path = system.path("data/log/2026.01.05/000001.log");
    let log = std::fs::File::options().write(true).open(path).unwrap();
    let near_the_end = log.metadata().unwrap().len() - 100;
    std::os::unix::fs::FileExt::write_all_at(&log, b"damage", near_the_end).unwrap();
    let mut body = vec![0; Header::parse(&header).unwrap().payload_len()];
    assert!(client.0.read_exact(&mut body).is_err());
    assert!(system.log(Tp).contains("damaged:"));
}
