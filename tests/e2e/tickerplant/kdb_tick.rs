//! The rest of what kdb+tick's and TorQ's clients use: `.u.w`, `.u.add`, `.u.del`, `.u.icounts`,
//! `insert` and `upsert`.

use tickwell_core::{Function, Lambda};

use super::*;

#[track_caller]
fn says(client: &mut Connection, query: &str, expected: &str) {
    assert_eq!(printed(&client.query(query).unwrap()), printed(&q(expected)), "{query}");
}

fn handle(client: &mut Connection) -> String {
    printed(&client.query(".z.w").unwrap())
}

/// Sends a lambda of the namespace `.sub` and its arguments, as TorQ's subscribers do.
fn send_lambda(client: &mut Connection, source: &str, arguments: &[&str]) -> Value {
    let lambda = Function::Lambda(Lambda::new("sub".into(), source.as_bytes()));
    let call = [lambda.into()].into_iter().chain(arguments.iter().map(|text| q(text)));
    client.request(&Value::list(call)).unwrap()
}

#[test]
fn u_w_lists_the_subscribers_and_follows_each_change() {
    let system = tickerplant("");
    let (mut first, mut second) = (system.connect(Tp), system.connect(Tp));
    let (a, b) = (handle(&mut first), handle(&mut second));
    assert_ne!(a, b);
    says(&mut first, ".u.w", "`trade`quote!(();())");
    says(&mut first, ".u.sub[`trade;`A];.u.w`trade", &format!("enlist({a};`A)"));
    second.query(".u.sub[`;`]").unwrap();
    first.query(".u.add[`trade;`C`A];.u.add[`quote;`B`C]").unwrap();
    second.query(".u.add[`trade;`A]").unwrap();
    let all = format!("`trade`quote!((({a};`A`C);({b};`));(({a};`B`C);({b};`)))");
    says(&mut system.connect(Tp), ".u`w", &all);
    says(&mut second, ".u.del[`quote;.z.w];.u.w[`quote;;0]", &format!("enlist {a}"));
    drop(first);
    let left = q(&format!("`trade`quote!(enlist({b};`);())"));
    eventually("the first to leave", || (system.query(Tp, ".u.w") == left).then_some(()));
}

#[test]
fn u_add_widens_a_filter_and_u_del_ends_it() {
    let system = tickerplant("");
    let mut subscriber = subscribe(&system, ".u.add[`trade;`A];.u.sub[`quote;`]");
    system.publish("trade", trades(0..3));
    says(&mut subscriber, "first .u.add[`trade;`B]", "`trade");
    system.publish("trade", trades(3..6));
    says(&mut subscriber, ".u.del[`trade;.z.w]", "::");
    system.publish("trade", trades(6..9));
    system.query(Tp, ".u.endofday[]");
    assert_eq!(sizes_until_the_end(&mut subscriber), [0, 3, 4]);

    subscriber.query(".u.del[;.z.w]each .u.t").unwrap();
    eventually("no subscribers", || (system.status(Tp, "subscribers") == q("0")).then_some(()));
    system.query(Tp, ".u.endofday[]");
    subscriber.query(".u.sub[`trade;`]").unwrap();
    system.publish("trade", trades([9]));
    system.query(Tp, ".u.endofday[]");
    assert_eq!(sizes_until_the_end(&mut subscriber), [9]);
}

#[test]
fn a_client_sees_and_ends_only_what_its_roles_allow() {
    let system = System::new("");
    system.add_user("ann", "subscribe:trade");
    system.add_user("bob", "subscribe");
    system.add_user("feed", "publish:quote");
    system.start(&[Tp]);
    let login = |name: &str| system.remote(Tp).login(name, &name.repeat(2)).connect().unwrap();
    let (mut ann, mut bob, mut feed) = (login("ann"), login("bob"), login("feed"));
    system.publish("trade", trades([1, 2]));
    feed.query("`quote insert(`A;1f;2f;3;4)").unwrap();
    for denied in [feed.query("`trade insert(`A;1f;2)"), ann.query("`trade upsert(`A;1f;2)")] {
        assert!(denied.unwrap_err().to_string().starts_with("access:"));
    }
    ann.query(".u.sub[`;`A]").unwrap();
    bob.query(".u.sub[`trade;`B]").unwrap();
    let (a, b) = (handle(&mut ann), handle(&mut bob));
    says(&mut ann, ".u.w", &format!("(1#`trade)!enlist enlist({a};`A)"));
    says(&mut ann, ".u.icounts", "(1#`trade)!1#2");
    says(&mut feed, "count each(.u.w;.u.icounts)", "0 0");
    for call in [format!(".u.del[`trade;{b}]"), ".u.add[`quote;`]".into()] {
        assert!(ann.query(&call).unwrap_err().to_string().starts_with("access:"), "{call}");
    }
    says(&mut system.connect(Tp), ".u.w`trade", &format!("(({a};`A);({b};`B))"));
}

#[test]
fn u_icounts_has_todays_rows_across_a_restart() {
    let system = tickerplant("");
    let counts = |expected| says(&mut system.connect(Tp), ".u.icounts", expected);
    counts("(0#`)!0#0");
    system.publish("trade", trades(0..5));
    system.kill(Tp);
    system.start(&[Tp]);
    system.publish("trade", trades(0..2));
    system.publish("quote", q("(`B;1f;2f;3;4)"));
    counts("`trade`quote!7 1");
    system.query(Tp, ".u.endofday[]");
    system.publish("trade", trades([0]));
    counts("(1#`trade)!1#1");
}

#[test]
fn a_subscriber_in_the_style_of_torq_is_told_the_date_and_sent_the_day() {
    for (settings, expected) in [("", &[0, 1, 3, 4][..]), ("tp.replay = false", &[3, 4])] {
        let system = tickerplant(settings);
        system.publish("trade", trades(0..3));
        let client = &mut system.connect(Tp);
        assert_eq!(send_lambda(client, "{@[value;`flavour;`plain]}", &["`"]), q("`plain"));
        assert_eq!(send_lambda(client, "{asc key `.u.w}", &["`"]).count(), 2);
        assert_eq!(client.query("key .u.w").unwrap(), q("`trade`quote"));
        let source = "{[t;s](first each .u.sub\\:[t;s];.u`i`L;.u`icounts;.u`d)}";
        let reply = send_lambda(client, source, &["`trade`quote", "`A`B"]);
        let details = "(`trade`quote;(0N;`:tickwell2026.01.05);(1#`trade)!1#3;2026.01.05)";
        assert_eq!(printed(&reply), printed(&q(details)));
        system.publish("trade", trades(3..6));
        system.query(Tp, ".u.endofday[]");
        assert_eq!(sizes_until_the_end(client), expected);
    }
}

#[test]
fn insert_and_upsert_publish_however_they_are_named() {
    let system = tickerplant("");
    let mut subscriber = subscribe(&system, ".u.sub[`trade;`]");
    let mut feed = system.connect(Tp);
    let elided = || Value::from(Function::Unary(255));
    let [apply, join] = [19, 12].map(|number| Value::from(Function::Binary(number)));
    let upsert = Function::Projection(vec![apply, elided(), q("()"), join, elided()]);
    let named = [
        (q("`insert"), "0 1"),
        (q("\"insert\""), "0 1"),
        (Function::Binary(28).into(), "0 1"),
        (q("`upsert"), "`trade"),
        (q("\"upsert\""), "`trade"),
        (upsert.into(), "`trade"),
        (q("{x insert y}"), "0 1"),
    ];
    for (first, (function, reply)) in (0..).step_by(2).zip(named) {
        let call = Value::list([function, q("`trade"), trades([first, first + 1])]);
        assert_eq!(feed.request(&call).unwrap(), q(reply), "{first}");
    }
    says(&mut feed, "`trade insert(`A;1.5;14)", "enlist 0");
    says(&mut feed, "`trade upsert((`A;1.5;15);(`B;2.5;16))", "`trade");
    says(&mut feed, "insert[`trade;(`A;1.5;17 18)]", "0 1");
    assert!(system.query_error(Tp, "`trade insert(`A;`B;1)").contains("trade.price wants float"));
    assert!(system.query_error(Tp, "`trades insert(`A;1.5;1)").contains("no table \"trades\""));
    assert_eq!(system.status(Tp, "rejected"), q("2"));
    system.query(Tp, ".u.endofday[]");
    assert_eq!(sizes_until_the_end(&mut subscriber), Vec::from_iter(0..=18));
}

#[test]
fn a_connection_keeps_its_variables_and_they_never_swallow_rows() {
    let system = tickerplant("");
    let mut feed = system.connect(Tp);
    feed.query("batch:([]sym:`A`B;price:1 2f;size:3 4)").unwrap();
    says(&mut feed, "`batch insert(`C;3f;5)", "enlist 2");
    says(&mut feed, "`trade insert batch", "0 1 2");
    assert!(system.query_error(Tp, "batch").starts_with("batch"));
    for query in ["trade,:(.z.p;`A;1f;2)", "`trade set batch", ".[`trade;();,;(.z.p;`A;1f;2)]"] {
        assert!(feed.query(query).unwrap_err().to_string().starts_with("noupdate"), "{query}");
    }
    let by_value = feed.call("upsert", [q("([]a:1 2)"), q("([]a:enlist 3)")]).unwrap();
    assert_eq!(by_value, q("([]a:1 2 3)"));
    says(&mut feed, ".u.icounts", "(1#`trade)!1#3");
    let port = system.config().tp.listen.port;
    says(&mut feed, "system\"p\"", &format!("{port}i"));
}
