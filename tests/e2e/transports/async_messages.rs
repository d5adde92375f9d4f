//! `neg[.z.w]`: the async messages that a query sends to its own client.

use serde_json::json;
use tickwell_core::Value;

use crate::harness::*;

#[test]
fn they_come_in_order_and_before_the_reply() {
    let ([.., port], settings) = &http_ports();
    let system = System::new(settings);
    system.start(&[Gateway]);
    let mut socket = WebSocket::open(port, "/", &[]).unwrap();
    socket.send(&Value::string("neg[.z.w]@/:(1;2 3);neg[.z.w][];4"));
    let received = [(); 3].map(|()| printed(&socket.receive().unwrap()));
    assert_eq!(received, ["1", "2 3", "4"]);
    assert_eq!(socket.query("neg[.z.w]5;'`late"), Ok(5.into()));
    assert!(socket.receive().unwrap_err().starts_with("late"));

    let (mut first, mut second) = (system.connect(Gateway), system.connect(Gateway));
    first.send(&Value::string("neg[.z.w] 6*7")).unwrap();
    assert_eq!(first.receive(None).unwrap(), Some(42.into()));
    let handle = first.query(".z.w").unwrap();
    assert_ne!(second.query(".z.w").unwrap(), handle);
    assert!(second.call("{neg[x] 1}", [handle]).is_err());

    let port_number = system.config().address(Gateway).port;
    let mut ann = system.remote(Gateway).login("ann", "").connect().unwrap();
    let who = ann.query(r#"(.z.u;.z.a;system "p")"#).unwrap();
    assert_eq!(printed(&who), format!("(`ann;2130706433i;{port_number}i)"));

    let (status, body) = http_query(port, &[], json!({ "query": "neg[.z.w] 1" }));
    assert!(status == 400 && body.contains("async"), "{body}");
}

#[test]
fn together_they_are_limited_as_a_result_is() {
    let system = System::new("query.max_result_bytes = '1MiB'");
    system.start(&[Hdb]);
    let mut connection = system.connect(Hdb);
    let error = connection.query("do[1000;neg[.z.w] til 50000]").unwrap_err().to_string();
    assert!(error.contains("query.max_result_bytes"), "{error}");
    let waiting = || connection.receive(Some(std::time::Duration::ZERO)).unwrap();
    assert_eq!(std::iter::from_fn(waiting).map(|it| it.count()).collect::<Vec<_>>(), [50_000; 2]);
}
