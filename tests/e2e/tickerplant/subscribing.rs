use tickwell_client::{Event, Start, Subscription};

use super::*;

#[test]
fn u_sub_replies_filters_and_pushes_as_kdb_does() {
    let system = tickerplant("");
    let mut subscriber = system.connect(Tp);
    let reply = subscriber.query(".u.sub[`trade;`B`C]").unwrap();
    assert_eq!(
        printed(&reply),
        "(`trade;([] time:`timestamp$(); sym:`symbol$(); price:`float$(); size:`long$()))"
    );
    assert_eq!(printed(&system.query(Tp, "attr(.u.sub[`trade;`]1)`sym")), "`g");
    assert_eq!(printed(&system.query(Tp, "first each .u.sub[`;`]")), "`trade`quote");
    assert!(system.query_error(Tp, ".u.sub[`trades;`]").contains("no table \"trades\""));

    system.publish("quote", q("(`B;1f;2f;3;4)"));
    system.publish("trade", trades([3, 6]));
    system.publish("trade", q("(2026.01.05D01+til 4;`A`B`C`A;1 2 3 4f;5 6 7 8)"));
    let pushed = "(`upd;`trade;([] time:2026.01.05D01:00:00.000000001 2026.01.05D01:00:00.000000002; \
        sym:`B`C; price:2 3f; size:6 7))";
    assert_eq!(printed(&next(&mut subscriber)), pushed);

    subscriber.query(".u.sub[`trade;`A]").unwrap();
    system.publish("trade", trades(0..4));
    system.query(Tp, ".u.endofday[]");
    assert_eq!(sizes(next(&mut subscriber).item(2).as_table().unwrap()), [0, 3]);
    assert_eq!(printed(&next(&mut subscriber)), "(`.u.end;2026.01.05)");
}

#[test]
fn a_stock_rdb_is_told_not_to_replay_and_is_sent_the_day() {
    let system = tickerplant("");
    system.publish("trade", trades([0]));
    system.query(Tp, ".u.endofday[]");
    system.publish("trade", trades([1, 2]));
    let mut rdb = system.connect(Tp);
    let reply = rdb.query("(.u.sub[`;`];`.u `i`L)").unwrap();
    assert_eq!((reply.item(0).count(), &*printed(&reply.item(1))), (2, "(0N;`)"));
    system.publish("trade", trades([3]));
    system.query(Tp, ".u.endofday[]");
    assert_eq!(sizes_until_the_end(&mut rdb), [1, 2, 3]);
}

#[test]
fn the_day_is_replayed_once_wherever_the_path_is_asked_for_and_only_then() {
    let cases: [(&[&str], &[i64]); 7] = [
        (&["(`.u `i`L;.u.sub[`;`])"], &[1, 2]),
        (&["{r:.u.sub[x;y];(r;.u.i;.u.L)}[`;`]"], &[1, 2]),
        (&[".u.sub[`;`]", "`.u `i`L", ".u.sub[`;`]", "`.u `i`L"], &[1, 2]),
        (&["(.u.sub[`quote;`];`.u `i`L)", "(.u.sub[`trade;`];`.u `i`L)"], &[1, 2]),
        (&["(.u.sub[`trade;`];`.u `i`L)", "(.u.sub[`quote;`];`.u `i`L)"], &[1, 2]),
        (&[".u.sub[;`] each .u`t"], &[]),
        (&["(.u.sub[`;`];`.u `i`d`other)"], &[]),
    ];
    let system = tickerplant("");
    for (messages, replayed) in cases {
        system.publish("trade", trades([1, 2]));
        let mut subscriber = system.connect(Tp);
        messages.iter().for_each(|message| _ = subscriber.query(message).unwrap());
        system.publish("trade", trades([3]));
        system.query(Tp, ".u.endofday[]");
        assert_eq!(sizes_until_the_end(&mut subscriber), [replayed, &[3]].concat(), "{messages:?}");
    }
    assert!(system.query_error(Tp, ".u.udp[`trade;()]").starts_with(".u.udp"));
}

#[test]
fn a_late_replay_leaves_out_what_was_sent_live() {
    let system = tickerplant("");
    system.publish("trade", trades([1]));
    let mut subscriber = subscribe(&system, ".u.sub[`trade;`]");
    system.publish("trade", trades([2]));
    assert_eq!(sizes(next(&mut subscriber).item(2).as_table().unwrap()), [2]);
    subscriber.query("(.u.sub[`quote;`];`.u `i`L)").unwrap();
    system.query(Tp, ".u.endofday[]");
    assert_eq!(sizes_until_the_end(&mut subscriber), [1]);
}

#[test]
fn a_cursor_survives_being_held_as_floats() {
    let system = tickerplant("");
    [1, 2].into_iter().for_each(|size| system.publish("trade", trades([size])));
    let cursor = next(&mut subscribe(&system, ".tick.sub[`trade;`;2026.01.05]")).item(1);
    let floats = Vec::from_iter(cursor.items().map(|item| item.as_long().unwrap() as f64));
    let mut resumed = system.connect(Tp);
    resumed.call(".tick.sub", [q("`trade"), q("`"), floats.into()]).unwrap();
    assert_eq!(sizes(next(&mut resumed).item(3).as_table().unwrap()), [2]);
}

#[test]
fn every_cursor_resumes_across_days_and_a_kill() {
    let system = tickerplant("tp.segment_bytes = '4KiB'");
    for size in 0..6 {
        system.publish("trade", trades(size * 100..size * 100 + 100));
        if size % 2 == 1 {
            system.query(Tp, ".u.endofday[]");
        }
    }
    let mut first = subscribe(&system, ".tick.sub[`trade;`;2026.01.05]");
    let pushes = [(); 9].map(|()| next(&mut first));
    assert_eq!(printed(&pushes[2].item(2)), "2026.01.05");
    system.kill(Tp);
    system.start(&[Tp]);
    for (at, push) in pushes.iter().enumerate() {
        let mut resumed = system.connect(Tp);
        resumed.call(".tick.sub", [q("`"), q("`"), push.item(1)]).unwrap();
        pushes[at + 1..].iter().for_each(|owed| assert_eq!(&next(&mut resumed), owed));
    }
    let foreign =
        tickerplant("").connect(Tp).call(".tick.sub", [q("`"), q("`"), pushes[0].item(1)]);
    assert!(foreign.unwrap_err().to_string().starts_with("foreign:"));
}

#[test]
fn subscribers_that_join_under_load_and_across_rolls_see_no_gap_and_no_repeat() {
    const UPDATES: i64 = 3_000;
    let system = tickerplant("tp.segment_bytes = '64KiB'");
    let follow = |start| {
        let mut subscriber =
            system.remote(Tp).subscriber(Subscription::all().start(start)).unwrap();
        move || {
            let mut seen = Vec::new();
            while seen.last() != Some(&UPDATES) {
                if let Event::Update { rows, .. } = subscriber.next_event().unwrap() {
                    seen.extend(sizes(&rows));
                }
            }
            assert_eq!(
                seen,
                Vec::from_iter(if start == Start::Now { seen[0] } else { 1 }..=UPDATES)
            );
        }
    };
    std::thread::scope(|scope| {
        let mut publisher = system.remote(Tp).publisher().unwrap();
        for size in 1..=UPDATES {
            match size % 1_000 {
                300 => drop(scope.spawn(follow(Start::Now))),
                600 => drop(scope.spawn(follow(Start::Day("2026.01.05".parse().unwrap())))),
                299 | 601 => drop(scope.spawn(|| system.query(Tp, ".u.endofday[]"))),
                _ => {}
            }
            publisher.publish("trade", &trades([size])).unwrap();
        }
        publisher.flush().unwrap();
    });
}

fn stall_a_subscriber(rows: i64) {
    const BATCH: i64 = 10_000;
    let system = tickerplant("");
    let mut stalled = subscribe(&system, ".u.sub[`trade;`]");
    let (mut publisher, mut peak) = (system.remote(Tp).publisher().unwrap(), 0);
    let mut measure = || peak = peak.max(system.status(Tp, "memory").as_long().unwrap());
    for first in (0..rows).step_by(BATCH as usize) {
        publisher.publish("trade", &trades(first..first + BATCH)).unwrap();
        measure();
    }
    publisher.flush().unwrap();
    assert!(system.query(Tp, "first .tick.subscribers[]`lag").as_long() > Some(rows / BATCH / 2));
    system.query(Tp, ".u.endofday[]");
    assert!(sizes_until_the_end(&mut stalled).into_iter().eq(0..rows));
    measure();
    eprintln!("{rows} rows behind, the tickerplant had at most {} MiB", peak >> 20);
    // The rows themselves come to 26 bytes each.
    assert!(peak < 32 << 20, "{peak} bytes");
}

#[test]
fn a_stalled_subscriber_costs_no_memory_and_later_gets_every_row() {
    stall_a_subscriber(2_000_000);
}

#[test]
#[ignore = "long: run it on the release binary"]
fn a_subscriber_stalled_for_thirty_million_rows() {
    stall_a_subscriber(30_000_000);
}
