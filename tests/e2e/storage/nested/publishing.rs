use std::time::Duration;

use super::*;

/// A tickerplant, and a subscriber to the symbol `A`.
fn subscribed() -> (System, tickwell_client::Connection) {
    let system = System::new(TABLES);
    system.start(&[Tp]);
    let mut subscriber = system.connect(Tp);
    let reply = subscriber.query(".u.sub[`t;`A]").unwrap().item(1);
    assert_eq!(reply.as_table().unwrap().columns()[3..], [Value::list([]), Value::list([])]);
    (system, subscriber)
}

/// The columns `v`, `tags` and `notes` of the next push.
fn pushed(subscriber: &mut tickwell_client::Connection) -> Value {
    let rows = subscriber.receive(Some(Duration::from_secs(90))).unwrap().unwrap().item(2);
    Value::list([1, 3, 4].map(|at| rows.as_table().unwrap().columns()[at].clone()))
}

#[test]
fn rows_and_columns_reach_a_subscriber_in_the_columns_types() {
    let (system, mut subscriber) = subscribed();
    for (sent, expected) in [
        ("(1.5;`A;`x`y;(\"ab\";\"cd\"))", "(enlist 1.5;enlist`x`y;enlist(\"ab\";\"cd\"))"),
        ("(1 2;`A;`x;\"ab\")", "(enlist 1 2;enlist enlist`x;enlist enlist\"ab\")"),
        ("((1#`k)!1#2;`A;`x;::)", "(enlist(1#`k)!1#2;enlist 1#`x;enlist())"),
        ("(7;`A`A;`x;::)", "(7 7;(1#`x;1#`x);(();()))"),
        ("(::;`A;();())", "(enlist(::);enlist`symbol$();enlist())"),
        ("(\"ab\";`A;(\"x\";\"yz\");`p`q)", "(enlist\"ab\";enlist`x`yz;enlist(1#\"p\";1#\"q\"))"),
        ("(1 2 3;`A`B`A;`x`y`z;(();::;\"ab\"))", "(1 3;(1#`x;1#`z);(();enlist\"ab\"))"),
        ("((`k;1 2;\"s\");`A`B`A;(();`y;::);3#enlist())", "((`k;\"s\");2#enlist 0#`;(();()))"),
    ] {
        system.update("t", sent);
        let columns = pushed(&mut subscriber)
            .items()
            .map(|column| match column.as_list() {
                Some(_) if column.item(0).as_dict().is_some() => column.slice(0..1),
                _ => column,
            })
            .collect::<Vec<_>>();
        assert_eq!(printed(&Value::list(columns)), printed(&q(expected)), "{sent}");
    }
}

#[test]
fn a_long_update_is_filtered_like_a_short_one() {
    let (system, mut subscriber) = subscribed();
    let mixed = format!("(enlist 100000#0x01),299#raze({})", VALUES.join(";"));
    for v in [&mixed, "til 300", "300#`a`bc"] {
        let rows = format!(
            "([]v:{v};sym:300#`A`B`B;tags:300#(`a`b;0#`);notes:300#(();(\"ab\";30000#\"cd\")))"
        );
        system.update("t", &rows);
        let kept = q(&format!("value flip select v,tags,notes from {rows} where sym=`A"));
        assert!(pushed(&mut subscriber) == kept, "{v}");
    }
}

#[test]
fn what_a_column_cannot_hold_is_refused() {
    let (system, _) = subscribed();
    for (v, tags, notes, cause) in [
        ("{x}", "`a", "()", "t.v wants any, got function which is not data"),
        ("(1;`f`g!(2;+))", "`a", "()", "got general list with a function in it"),
        ("52 enlist/1", "`a", "()", "the nesting of a row's value is over the limit of 50"),
        ("1", "1 2", "()", "t.tags wants symbol[], got long as an item"),
        ("1", "enlist\"a\\000b\"", "()", "holds a NUL"),
        ("1", "`a", "5", "t.notes wants string[], got long"),
    ] {
        let row = q(&format!("`v`sym`tags`notes!({v};`A;{tags};{notes})"));
        let error = system.connect(Tp).call(".u.upd", [Value::symbol("t"), row]).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!(system.query(Tp, ".u.i").as_long(), Some(0));
    system.update("t", "`v`sym`tags`notes!(51 enlist/1;`A;`a;())");
}
