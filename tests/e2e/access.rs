//! Users and roles, on every port.

use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::Ordering::Relaxed;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;
use tickwell_client::{Connection, Error, Subscription};

use crate::harness::*;

const SETTINGS: &str = r#"
query.scripts = ["stored.q"]
access.audit_log = "audit/queries.jsonl"
[[tables]]
name = "trade"
columns = ["time:timestamp", "sym:symbol", "price:float", "size:long"]
links = { ref = { table = "names", on = "sym" } }
[[tables]]
name = "quote"
columns = ["time:timestamp", "sym:symbol", "bid:float"]
[[tables]]
name = "names"
columns = ["sym:symbol", "name:symbol"]
key = ["sym"]
"#;

fn secured(settings: &str, users: &[(&str, &str)]) -> System {
    let system = System::new(&format!("{settings}{SETTINGS}"));
    system.write("stored.q", "quotes:{count quote}\nflush:{.tick.reload[]}\n");
    users.iter().for_each(|(name, roles)| system.add_user(name, roles));
    system.start(&Daemon::ALL);
    system.wait_for_rdb();
    system
}

fn log_in(system: &System, daemon: Daemon, name: &str) -> Result<Connection, Error> {
    system.remote(daemon).login(name, &name.repeat(2)).connect()
}

#[test]
fn each_role_is_refused_all_but_its_own_calls() {
    let users = [
        ("feed", "publish"),
        ("feed1", "publish:trade"),
        ("tape", "subscribe"),
        ("tape1", "subscribe:trade"),
        ("quant", "query"),
        ("quant1", "query:trade"),
        ("root", "admin"),
    ];
    let system = secured("", &users);
    let (tp, stores) = (&[Tp][..], &[Rdb, Hdb, Gateway][..]);
    // Each entry is a call, and who besides the admin may make it.
    let calls = [
        (tp, ".u.upd[`trade;(`A;1f;1)]", "feed feed1"),
        (tp, ".tick.pub[`p;1;`quote;(`A;1f)]", "feed"),
        (tp, ".tick.last`p", "feed feed1"),
        (tp, ".u.sub[`trade;`]", "tape tape1"),
        (tp, ".tick.sub[`quote;`;::]", "tape"),
        (tp, ".tick.follow[::]", "tape"),
        (tp, ".tick.rejects[]", ""),
        (tp, ".tick.merged 2000.01.01", ""),
        (stores, "select from trade", "quant quant1"),
        (stores, "select from quote", "quant"),
        (stores, "?[`quote;();0b;()]", "quant"),
        (stores, "meta quote", "quant"),
        (stores, r#"value "select from quote""#, "quant"),
        (stores, r#"@[value;"quote";0]"#, "quant"),
        (stores, r#"system "t count quote""#, "quant"),
        (stores, r#"0 "quote""#, "quant"),
        (stores, r#".o.ex "quote""#, "quant"),
        (stores, "eval (count;`quote)", "quant"),
        (stores, r#"reval parse "select from quote""#, "quant"),
        (stores, "get `..quote", "quant"),
        (stores, r#"value "v::count quote"; v"#, "quant"),
        (stores, r#"value "\\l .""#, ""),
        (stores, ".tick[`reload][]", ""),
        (stores, "quotes[]", "quant"),
        (stores, "select ref.name from trade", "quant"),
        (stores, "til 3", "quant quant1"),
        (stores, "flush[]", ""),
        (&[Hdb], r"\l .", ""),
        (&[Rdb, Hdb], ".tick.parts`trade", "quant quant1"),
        (&[Rdb, Hdb], ".tick.parts`quote", "quant"),
        (&[Rdb], ".tick.writedown[]", ""),
        (&[Rdb], ".tick.lend[]", ""),
        (&Daemon::ALL, ".tick.status[]", "feed feed1 tape tape1 quant quant1"),
        (tp, ".tick.roll[2026.01.05;2026.01.06]", ""),
        (tp, ".u.endofday[]", ""),
    ];
    for (daemons, call, allowed) in calls {
        for (&daemon, (name, _)) in
            daemons.iter().flat_map(|daemon| users.map(|user| (daemon, user)))
        {
            let outcome = log_in(&system, daemon, name)
                .unwrap()
                .query(call)
                .map_err(|error| error.to_string());
            let may = name == "root" || allowed.split(' ').any(|own| own == name);
            let as_wanted =
                outcome.as_ref().map_or_else(|why| !may && why.starts_with("access:"), |_| may);
            assert!(as_wanted, "{name} on the {daemon}: {call} gave {outcome:?}");
        }
    }
}

#[test]
fn all_tables_means_those_that_the_user_may_see() {
    let system = secured("", &[("ann", "query:trade,subscribe:trade")]);
    let tables = log_in(&system, Gateway, "ann").unwrap().query("tables[]").unwrap();
    assert_eq!(tables, tickwell_client::Value::symbols(["trade"]));
    let mut subscriber =
        system.remote(Tp).login("ann", "annann").subscriber(Subscription::all()).unwrap();
    system.query(Tp, ".u.upd[`quote;(`A;1f)]");
    system.publish("trade", trade("A", 1.0, 1));
    assert_eq!(subscriber.next_event().unwrap().cursor().position, 2);
}

#[test]
fn no_listing_shows_a_table_that_the_user_may_not_read() {
    let system = secured("", &[("ann", "query:trade,subscribe:trade"), ("bob", "query")]);
    system.publish("trade", trade("A", 1.0, 1));
    system.query(Tp, ".u.upd[`quote;(`SECRET;1f)]");
    system.eod();
    let listings = [
        "key `.",
        "value `.",
        "`.[`quote]",
        "@[`.;`quote`trade]",
        "key `quote",
        "tables `.",
        r#"system each "av""#,
        ".Q",
        ".Q.nct `",
        r#"@[value;"quot";::]"#,
        r#".Q.trp[value;"quot";{.Q.sbt y}]"#,
        r#"@[value;"sym";()]"#,
    ];
    for daemon in [Rdb, Hdb, Gateway] {
        let shown = |user| {
            let mut connection = log_in(&system, daemon, user).unwrap();
            listings.map(|listing| printed(&connection.query(listing).expect(listing)))
        };
        // The script's function `quotes` is no secret.
        let reveals = |text: &String| {
            text.replace("quotes", "").replace("{count quote}", "").contains("quote")
                || text.contains("SECRET")
        };
        assert!(shown("bob").iter().filter(|text| reveals(text)).count() >= 5);
        for (listing, text) in listings.iter().zip(shown("ann")) {
            assert!(!reveals(&text), "{listing} on the {daemon} gave {text}");
        }
    }
}

#[test]
fn sym_holds_only_the_symbols_that_the_user_may_read() {
    let system = secured("", &[("ann", "query:trade"), ("bob", "query")]);
    system.query(Tp, ".u.upd[`quote;(`SECRET;1f)]");
    system.publish("trade", trade("A", 1.0, 1));
    system.eod();
    system.publish("trade", trade("B", 1.0, 1));
    system.query(Tp, ".u.upd[`names;(`A;`HIDDEN)]");
    system.wait_for_rdb();
    for (daemon, own, all) in
        [(Hdb, "enlist `A", "`A`SECRET"), (Gateway, "`A`B", "`A`B`HIDDEN`SECRET")]
    {
        let ask = |user, query: &str| match log_in(&system, daemon, user).unwrap().query(query) {
            Ok(answer) => printed(&answer),
            Err(error) => error.to_string(),
        };
        assert_eq!((ask("ann", "sym"), ask("bob", "asc sym")), (own.into(), all.into()));
        assert_eq!(ask("ann", "`long$`sym$`A"), "0");
        assert!(ask("ann", "`sym$`SECRET").contains("cast"));
        assert_eq!(ask("bob", "`sym$`SECRET"), "`SECRET");
    }
}

#[test]
fn http_follows_the_same_rules_and_queries_are_audited() {
    let ([tp, .., gateway], settings) = &http_ports();
    let system = secured(settings, &[("ann", "query:trade")]);
    let login = |login: &str| format!("Authorization: Basic {}", BASE64_STANDARD.encode(login));
    let ann = login("ann:annann");
    for (port, page) in [(tp, "GET /metrics"), (gateway, "GET /"), (gateway, "GET /api/status")] {
        assert_eq!((http(port, page, &[], "").0, http(port, page, &[&ann], "").0), (401, 200));
    }
    assert_ne!(http(tp, "GET /healthz", &[], "").0, 401);
    let status = |login: &str, query| http_query(gateway, &[login], json!({ "query": query })).0;
    assert_eq!(status(&ann, "count trade"), 200);
    assert_eq!(status(&ann, "count\nquote"), 403);
    assert_eq!(status(&login("ann:guess"), "count trade"), 401);

    let audit = std::fs::read_to_string(system.path("audit/queries.jsonl")).unwrap();
    let entries = audit.lines().map(|line| line.parse::<serde_json::Value>().unwrap());
    let anns = entries
        .filter(|entry| entry["user"] == "ann")
        .map(|entry| json!([entry["query"], entry["error"].is_string()]));
    assert_eq!(
        anns.collect::<Vec<_>>(),
        [json!(["count trade", false]), json!(["count\nquote", true])]
    );
}

#[test]
fn changes_to_users_reach_running_daemons() {
    let system = System::up("");
    let mut anonymous = system.connect(Tp);
    system.add_user("ann", "admin");
    eventually("the anonymous client to be dropped", || anonymous.query("1").err());
    assert!(matches!(log_in(&system, Tp, ""), Err(Error::Login { .. })));
    system.run(&["feed", "--rows", "60"]).success();
    system.eod();
    assert_eq!(system.count(Gateway, "trade"), 10);

    let mut ann = log_in(&system, Rdb, "ann").unwrap();
    system.run(&["user", "roles", "ann", "publish"]).success();
    eventually("ann to be dropped", || ann.query("1").err());
    assert!(log_in(&system, Rdb, "ann").unwrap().query("trade").is_err());
    system.run_with_input(&["user", "password", "ann"], b"new one\r\n").success();
    assert!(log_in(&system, Rdb, "ann").is_err());
    let mut status = system.command(&["status"]);
    Output::of(status.env("TICKWELL_USER", "ann").env("TICKWELL_PASSWORD", "new one")).success();

    system.run(&["user", "remove", "ann"]).success();
    assert_eq!(
        system.run(&["user", "list"]).success().split_whitespace().collect::<Vec<_>>(),
        ["tickwell", "admin"]
    );
    std::fs::remove_file(system.path("tickwell.users")).unwrap();
    assert!(log_in(&system, Hdb, "").is_err(), "losing the file must not open the door");
}

#[test]
fn failed_logins_are_logged_without_passwords_and_capture_goes_on() {
    let system = secured("", &[("feed", "publish")]);
    let feed = system.remote(Tp).login("feed", "feedfeed");
    feed.connect().unwrap();
    std::thread::scope(|scope| {
        for name in ["feed", "feed", "nobody"]
            .into_iter()
            .map(String::from)
            .chain((0..40).map(|n| n.to_string()))
        {
            let mistaken = system.remote(Tp).login(&name, "hunter2");
            scope.spawn(move || assert!(mistaken.connect().is_err()));
        }
        let mut publisher = feed.publisher().unwrap();
        publisher.publish("trade", &trade("A", 1.0, 1)).and_then(|()| publisher.flush()).unwrap();
    });
    let log = system.log(Tp);
    assert!(log.contains("failed login as ") && !log.contains("hunter2"), "{log}");
    let users = std::fs::read_to_string(system.path("tickwell.users")).unwrap();
    assert!(users.contains("$argon2id$") && !users.contains("feedfeed"));
    for secret in ["tickwell.users", "tickwell.login"] {
        assert_eq!(system.path(secret).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}

#[test]
fn clients_that_retry_an_old_password_do_not_lock_out_the_right_one() {
    let system = secured("limits.handshake_timeout = '8s'", &[("ann", "query")]);
    let done = std::sync::atomic::AtomicBool::new(false);
    std::thread::scope(|scope| {
        for _ in 0..32 {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    assert!(system.remote(Hdb).login("ann", "old").connect().is_err());
                }
            });
        }
        eventually("a failure", || system.log(Hdb).contains("failed login").then_some(()));
        let outcome = log_in(&system, Hdb, "ann");
        done.store(true, Relaxed);
        outcome.unwrap();
    });
}

#[test]
fn an_address_beyond_loopback_needs_users_or_plain_consent() {
    // No daemon in this test gets as far as listening.
    for key in ["tp.listen", "tp.http"] {
        let port = Port::free();
        let exposed = format!("{key} = '0.0.0.0:{}'\n", port.number);
        let system = System::new(&exposed);
        assert!(system.run(&["config", "check"]).failure(1).contains(key));
        assert!(system.run(&["tp"]).failure(78).contains("allow_anonymous"));
        assert!(!system.path("data").exists());
        system.configure(&format!("{exposed}access.allow_anonymous = true"));
        system.run(&["config", "check"]).success();
        system.configure(&exposed);
        system.add_user("ann", "query");
        system.run(&["config", "check"]).success();
    }
}

#[test]
fn mistakes_in_the_user_command_change_nothing() {
    let system = System::new("");
    let add = |name, roles, password: &[u8]| {
        system.run_with_input(&["user", "add", name, "--roles", roles], password)
    };
    assert!(add("ann", "root", b"x").failure(2).contains("not one of"));
    assert!(add("ann", "query:trades", b"x").failure(1).contains("no table"));
    assert!(add("a:b", "query", b"x").failure(1).contains("name"));
    assert!(add("ann", "query", b"\n").failure(1).contains("password"));
    assert!(!system.path("tickwell.users").exists());
    add("ann", "query", b"x").success();
    assert!(add("ann", "admin", b"y").failure(1).contains("already"));
    assert!(system.run(&["user", "remove", "tickwell"]).failure(1).contains("daemons' own"));
}
