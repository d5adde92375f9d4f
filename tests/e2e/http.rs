//! Health, metrics and the console's routes.

use serde_json::json;

use crate::harness::*;

/// Returns the value of the first metric whose line has this prefix.
fn metric(port: &Port, start: &str) -> f64 {
    let (_, text) = http(port, "GET /metrics", &[], "");
    let line = text.lines().find(|line| line.starts_with(&format!("tickwell_{start}")));
    line.unwrap_or_else(|| panic!("no {start} in {text}"))
        .rsplit(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn metrics_follow_a_day() {
    let ([tp, rdb, hdb, _], settings) = &http_ports();
    let system = System::up(settings);
    system.run(&["feed", "--rows", "600"]).success();
    system.query_error(Tp, ".u.upd[`trade;1 2]");
    system.eod();
    system.query_error(Hdb, "nosuch");
    assert_eq!(metric(tp, "rows_total"), 600.0);
    assert_eq!(metric(tp, "rejected_total"), 1.0);
    assert_eq!(metric(tp, "subscriber_lag{"), 0.0);
    assert!(metric(tp, "sync_seconds_count") >= 1.0 && metric(tp, "free_disk_bytes{") > 0.0);
    assert!(metric(rdb, "writedown_seconds_count") >= 1.0);
    assert_eq!(metric(rdb, "merge_seconds_count"), 1.0);
    assert_eq!(metric(rdb, "memory_bound_bytes"), f64::from(612 << 20));
    assert_eq!((metric(hdb, "partitions"), metric(hdb, "query_errors_total")), (1.0, 1.0));

    let queries = metric(hdb, "query_seconds_count");
    system.count(Hdb, "trade");
    assert_eq!(metric(hdb, "query_seconds_count"), queries + 1.0);
}

#[test]
fn health_fails_with_the_reason_and_recovers() {
    let (ports @ [tp, rdb, ..], settings) = &http_ports();
    let system = System::up(&format!("{settings}limits.min_free_disk = 1"));
    let health = |port| http(port, "GET /healthz", &[], "");
    ports.iter().for_each(|port| assert_eq!(health(port), (200, "ok\n".into())));

    system.stop(Tp);
    let (_, why) =
        eventually("the rdb to notice", || Some(health(rdb)).filter(|reply| reply.0 == 503));
    assert!(why.contains(&system.address(Tp)), "{why}");
    assert_eq!(metric(rdb, "healthy"), 0.0);

    system.configure(&format!("{settings}limits.min_free_disk = '900000TiB'"));
    system.start(&[Tp]);
    eventually("the rdb to recover", || (health(rdb).0 == 200).then_some(()));
    let (status, why) = health(tp);
    assert!(status == 503 && why.contains("limits.min_free_disk"), "{why}");
}

#[test]
fn the_query_route_gives_json_csv_and_errors() {
    let ([_, rdb, _, gateway], settings) = &http_ports();
    let system = System::up(settings);
    ["=A1", "B"].into_iter().for_each(|sym| system.publish("trade", trade(sym, 1.5, 100)));
    system.wait_for_rdb();
    let query = "select sum size by sym from trade";
    let (status, body) = http_query(gateway, &[], json!({ "query": query, "limit": 1 }));
    let body: serde_json::Value = body.parse().unwrap();
    assert_eq!((status, &body["count"]), (200, &json!(2)));
    assert_eq!(body["columns"][0], json!({ "name": "sym", "type": "symbol", "key": true }));
    assert_eq!(body["result"], json!([{ "sym": "=A1", "size": 100 }]));

    let (_, csv) = http_query(gateway, &[], json!({ "query": query, "format": "csv" }));
    assert_eq!(csv, system.run(&["query", "--format", "csv", query]).success());
    let (status, body) = http_query(gateway, &[], json!({ "query": "nosuch" }));
    assert!(status == 400 && body.starts_with("{\"error\":\"nosuch"), "{body}");
    assert_eq!(http_query(gateway, &[], json!({ "q": "1" })).0, 400);
    assert_eq!(http_query(rdb, &[], json!({ "query": "1" })).0, 404);
}

#[test]
fn other_sites_and_unknown_names_are_refused() {
    let ([.., port], settings) = &http_ports();
    let system = System::new(&format!("{settings}access.http_hosts = ['ticks.test']"));
    system.start(&[Gateway]);
    let status = |headers: &[&str]| http_query(port, headers, json!({ "query": "1" })).0;
    assert_eq!(status(&[&format!("Origin: http://{}", port.address())]), 200);
    assert_eq!(status(&["Host: Ticks.test:80"]), 200);
    assert_eq!(status(&["Host: other.test"]), 403);
    assert_eq!(status(&["Host: localhost.other.test"]), 403);
    assert_eq!(status(&["Origin: http://other.test"]), 403);
    assert_eq!(status(&["Origin: null"]), 403);
    assert_eq!(status(&["Sec-Fetch-Site: cross-site"]), 403);
    assert_eq!(
        http(port, "POST /api/query", &["Content-Type: text/plain"], r#"{"query":"1"}"#).0,
        415
    );
    assert_eq!(http(port, "GET /api/query", &[], "").0, 405);
}
