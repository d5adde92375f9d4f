//! The sessions in which the console's tabs keep their variables, and its hints.

use serde_json::{Value, json};

use crate::harness::*;

#[test]
fn a_session_keeps_variables_for_its_own_user_alone() {
    let ([.., port], settings) = &http_ports();
    let system = System::new(settings);
    ["ann", "bob"].into_iter().for_each(|name| system.add_user(name, "query"));
    system.start(&[Gateway]);
    let (ann, bob) = (&basic_login("ann"), &basic_login("bob"));
    let open = || {
        let body: Value = http(port, "POST /api/session", &[ann], "").1.parse().unwrap();
        body["session"].as_str().unwrap().to_owned()
    };
    let ask = |login: &str, session: Option<&str>, query: &str| {
        let (status, body) =
            http_query(port, &[login], json!({ "query": query, "session": session }));
        (status, body.parse::<Value>().unwrap())
    };
    let (first, second) = (&open(), &open());
    assert_eq!(ask(ann, Some(first), "n:41").1["void"], true);
    assert_eq!(ask(ann, Some(first), "n+1").1["result"], 42);
    assert_eq!(ask(ann, Some(first), "0N").1.get("void"), None);
    assert_eq!(ask(ann, None, "n:1").1.get("void"), None);
    assert_eq!([None, Some(&**second)].map(|session| ask(ann, session, "n").0), [400, 400]);
    assert_eq!(ask(bob, Some(first), "n").0, 410);

    let close = |login| http(port, &format!("DELETE /api/session/{first}"), &[login], "").0;
    assert_eq!((close(bob), ask(ann, Some(first), "n").0), (410, 200));
    assert_eq!((close(ann), ask(ann, Some(first), "n").0), (200, 410));
    system.run(&["user", "roles", "ann", "query:quote"]).success();
    assert_eq!(ask(ann, Some(second), "1").0, 410);
}

#[test]
fn a_date_with_dashes_gets_a_hint_and_the_same_answer() {
    let ([.., port], settings) = &http_ports();
    let system = System::up(settings);
    system.publish("trade", trade("A", 1.5, 1));
    system.wait_for_rdb();
    let hint = "2026-01-05 is a subtraction, not a date: did you mean 2026.01.05?";
    for (date, count, hint) in [("2026-01-05", 0, Some(hint)), ("2026.01.05", 1, None)] {
        let query = format!("count select from trade where date={date}");
        let body: Value = http_query(port, &[], json!({ "query": query })).1.parse().unwrap();
        assert_eq!((&body["result"], body["hint"].as_str()), (&json!(count), hint));
        let output = system.run(&["query", &query]);
        assert_eq!(output.stderr.trim().strip_prefix("hint: "), hint);
        assert_eq!(output.success(), format!("{count}\n"));
    }
}
