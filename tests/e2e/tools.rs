//! What editors, drivers and dashboards ask of a query daemon. Each test is one job of such a tool,
//! done in a message that needs the same features as the tool's own.

use tickwell_client::Connection;
use tickwell_core::Value;
use tickwell_q::constant;

use crate::harness::*;

const SETTINGS: &str = r#"
query.scripts = ["library.q"]
[[tables]]
name = "trade"
columns = ["time:timestamp", "sym:symbol", "price:float", "size:long"]
[[tables]]
name = "venue"
columns = ["code:symbol", "city:string"]
key = ["code"]
"#;

const LIBRARY: &str = "lot:100\nvolume:{[s] exec sum size from trade where sym=s}\n\
                       \\d .fx\nscale:10000\npips:{scale*x}\n\\d .\n";

/// A tool's connection to one daemon.
struct Tool {
    connection: Connection,
    daemon: Daemon,
    /// How many days the daemon serves. Each has the same three trades.
    days: i64,
}

impl Tool {
    /// Sends a function's text and its arguments, or with no arguments the text alone.
    #[track_caller]
    fn ask(&mut self, text: &str, arguments: &[Value]) -> Value {
        let reply = match arguments {
            [] => self.connection.query(text),
            _ => self.connection.call(text, arguments.to_vec()),
        };
        match reply {
            Ok(value) => value,
            Err(error) => panic!("{text} on the {}: {error}", self.daemon),
        }
    }

    /// Asserts that the reply is the value of the q text `expected`.
    #[track_caller]
    fn expect(&mut self, text: &str, arguments: &[Value], expected: &str) {
        let reply = printed(&self.ask(text, arguments));
        assert_eq!(reply, printed(&q(expected)), "{text} on the {}", self.daemon);
    }
}

#[track_caller]
fn q(text: &str) -> Value {
    constant(text).unwrap()
}

fn text(text: &str) -> [Value; 1] {
    [Value::string(text)]
}

#[track_caller]
fn string(value: &Value) -> String {
    assert!(value.is_list(), "{} is not a string", printed(value));
    String::from_utf8_lossy(value.as_text().unwrap()).into_owned()
}

/// Does the job on the RDB, the HDB and the gateway, with two days of history.
fn on_each_daemon(job: impl Fn(&mut Tool)) {
    let system = System::new(SETTINGS);
    system.write("library.q", LIBRARY);
    system.start(&[Tp, Hdb, Rdb, Gateway]);
    system.publish("venue", q(r#"(`L`N;("London";"New York"))"#));
    for day in 0..3 {
        if day > 0 {
            system.eod();
        }
        system.publish("trade", q("(`A`B`B;1.5 2.5 3.5;10 20 30)"));
        system.wait_for_rdb();
    }
    for (daemon, days) in [(Rdb, 1), (Hdb, 2), (Gateway, 3)] {
        job(&mut Tool { connection: system.connect(daemon), daemon, days });
    }
}

#[test]
fn a_tree_lists_the_tables_with_their_columns_and_counts() {
    on_each_daemon(|tool| {
        let rows = 3 * tool.days;
        let tree = "/ the root's tables\r\n\
                    {[] names:asc key`.; things:@[`.;names];\r\n \
                    found:where .Q.qt each things;\r\n \
                    size:{$[1b~.Q.qp y;sum .Q.pn x;count y]};\r\n \
                    (names found;size'[names found;things found];last each cols each things found)}[]";
        tool.expect(tree, &[], &format!("(`trade`venue;{rows} 2;`size`city)"));
        let date = if tool.daemon == Rdb { "" } else { "`date" };
        let listed = format!("(`trade`venue;1#`volume;{date}`lot`trade`venue;0#`)");
        tool.expect("system each \"afvb\"", &[], &listed);
        tool.expect("(system\"f .fx\";system\"v .fx\";views`)", &[], "(1#`pips;1#`scale;0#`)");
        tool.expect("exec distinct n from .Q.nct`", &[], "`trade`venue");
        tool.expect("exec c from .Q.nct`venue", &[], "`code`city");
    });
}

/// One name that fails costs a tool its whole tree, since few of them trap errors.
#[test]
fn every_name_in_every_namespace_can_be_inspected() {
    on_each_daemon(|tool| {
        tool.expect(".mine.inner.depth:2;`q`Q`fx`mine in key`", &[], "1111b");
        let inspect = "{[name] v:get name;\n \
                       if[$[99h=type v;(1#v)~(1#`)!enlist(::);0b];\n  \
                       :raze .z.s each ` sv/:name,/:1_key name];\n \
                       (count v;.Q.qt v;.Q.qp v;.Q.s v;key name);\n \
                       if[99h<type v;(string v;value v)];\n \
                       enlist name}";
        let walk = format!(
            "`.q.xasc`.Q.s`.fx.pips`.mine.inner.depth in raze {inspect} each ` sv/:`,/:key`"
        );
        tool.expect(&walk, &[], "1111b");
        tool.expect("(key`.absent;`select in .Q.res;3.5<=.z.K)", &[], "(();1b;1b)");
        tool.expect("{(x 1;last x)}value .fx.pips", &[], r#"(1#`x;"{scale*x}")"#);
    });
}

#[test]
fn a_wrapper_gives_the_result_its_size_and_its_console_text() {
    let wrapper = "{r:.Q.trp[value;x;{`failed}];`result`small`shown!(r;1000>-22!r;.Q.s r)}";
    on_each_daemon(|tool| {
        let query = text("select top:max price by sym from trade");
        let shown = r"sym| top\n---| ---\nA  | 1.5\nB  | 3.5\n";
        let expected = format!("`result`small`shown!(([sym:`A`B]top:1.5 3.5);1b;\"{shown}\")");
        tool.expect(wrapper, &query, &expected);

        // A stored table is shown without a select.
        let lines = tool.ask("{.Q.S[40 200;0;value x]}", &text("trade"));
        assert_eq!(lines.count() as i64, 2 + 3 * tool.days);
        assert!(string(&lines.item(0)).ends_with("price size"));

        // The key's columns are described with one more field than the others.
        let grid = "{t:value x; column:{`name`cells!(x;{-1_.Q.s x}each y)};\n \
                    describe:{[f;t] f'[cols t;value flip t]}column;\n \
                    .j.j raze(update isKey:1b from describe key t;describe value t)}";
        let json = string(&tool.ask(grid, &query));
        let key = r#"{"name":"sym","cells":["`A","`B"],"isKey":true}"#;
        assert_eq!(json, format!(r#"[{key},{{"name":"top","cells":["1.5","3.5"]}}]"#));
    });
}

#[test]
fn a_table_that_is_too_large_to_read_can_be_listed_and_shown() {
    let system = System::up("query.max_memory = '2MiB'");
    system.run(&["feed", "--rows", "200000", "--tables", "trade"]).success();
    system.wait_for_rdb();
    assert!(system.query_error(Rdb, "reverse trade").contains("query.max_memory"));

    let tool = &mut Tool { connection: system.connect(Rdb), daemon: Rdb, days: 1 };
    tool.expect("count each @[`.;`quote`trade]", &[], "0 200000");
    tool.expect("{count 10 sublist 0!value x}", &text("trade"), "10");
    let shown = tool.ask("{r:value x; $[r~(::);\"\";.Q.s r]}", &text("trade"));
    assert!(string(&shown).ends_with("\n..\n"), "{}", string(&shown));
}

#[test]
fn a_wrapper_shows_an_error_with_its_backtrace() {
    on_each_daemon(|tool| {
        let handler = "{(x;.Q.sbt y)}";
        for trap in [".Q.trp[{value x};x;HANDLER]", "-105!({value x};enlist x;HANDLER)"] {
            let wrapper = format!("{{{}}}", trap.replace("HANDLER", handler));
            for (query, error, frame) in [
                (".fx.pips`a", "type", "{scale*x}"),
                ("select prcie from trade", "prcie", "select prcie from trade"),
                ("hopen 5000", "nyi", "hopen 5000"),
            ] {
                let reply = tool.ask(&wrapper, &text(query));
                assert!(string(&reply.item(0)).starts_with(error), "{}", printed(&reply));
                assert!(string(&reply.item(1)).contains(frame), "{}", printed(&reply));
            }
        }

        // An editor finds the trap among the frames, and keeps those of the user's code.
        let texts = "{.Q.trp[{value x};x;{[e;frames] frames[til -1+frames[;0]?.Q.trp;1;3]}]}";
        tool.expect(texts, &text(".fx.pips`a"), r#"("{scale*x}";".fx.pips`a")"#);
    });
}

#[test]
fn an_editor_runs_statements_in_a_namespace_and_keeps_their_variables() {
    let run = "{[space;code] back:system\"d\"; system\"d \",space;\n \
               r:value\";[::;\",code,\"]\"; system\"d \",string back; .editor.latest:code; r}";
    on_each_daemon(|tool| {
        let mut expect = |space: &str, code: &str, expected: &str| {
            tool.expect(run, &[Value::string(space), Value::string(code)], expected);
        };
        expect(".", "big:select from trade where size>10;", "::");
        expect(".", "exec distinct sym from big", "1#`B");
        expect(".fx", "spread:pips 2;spread+1", "20001");
        tool.expect("(.fx.spread;system\"d\";tables[])", &[], "(20000;`.;`big`trade`venue)");
        tool.expect(".editor.latest", &[], r#""spread:pips 2;spread+1""#);
        tool.expect("delete big from `.;tables[]", &[], "`trade`venue");
        tool.expect("{-4!x}", &text("ab:12 / note"), r#"("ab";1#":";"12";" / note")"#);
    });
}

#[test]
fn a_dashboard_sends_its_query_inside_a_dictionary() {
    on_each_daemon(|tool| {
        let panel = q(r#"`user`panel!(`ann;`id`text!(7;"select sum size by sym from trade"))"#);
        let expected = format!("([sym:`A`B]size:{}*10 50)", tool.days);
        tool.expect("{value x . `panel`text}", &[panel], &expected);
    });
}

#[test]
fn a_driver_prepares_statements_and_fetches_rows_in_batches() {
    on_each_daemon(|tool| {
        let statement =
            Value::string("q){select distinct sym from trade where price>x 0,size<x 1}");
        tool.expect("{value[x]y}", &[statement, q("(2.0;25)")], "([]sym:1#`B)");

        let fetch = "{batches:(0N;2)#select size from .o.ex x;neg[.z.w]each batches;count batches}";
        let batches = tool.ask(fetch, &text("q)select from trade")).as_long().unwrap();
        let sizes = (0..batches).flat_map(|_| {
            let batch = tool.connection.receive(None).unwrap().unwrap();
            assert!(batch.count() <= 2);
            batch.as_table().unwrap().column("size").unwrap().items().collect::<Vec<_>>()
        });
        assert_eq!(sizes.map(|size| size.as_long().unwrap()).sum::<i64>(), 60 * tool.days);
    });
}

#[test]
fn a_library_builds_a_query_from_phrases_and_uploads_a_table() {
    on_each_daemon(|tool| {
        let build = "{[name;filters;columns] ?[name;value filters;0b;parse each columns]}";
        let filters = q(r#"("parse each";("sym=`B";"size<25"))"#);
        let arguments = [q("`trade"), filters, q(r#"`n`top!("count i";"max price")"#)];
        tool.expect(build, &arguments, &format!("([]n:1#{};top:1#2.5)", tool.days));

        tool.expect("set", &[q("`upload"), q(r#"([]id:("11";"12"))"#)], "`upload");
        tool.connection.send(&q(r#"("insert";`upload;([]id:enlist"13"))"#)).unwrap();
        tool.expect("update \"J\"$id from `upload", &[], "`upload");
        tool.expect("get", &[q("`upload")], "([]id:11 12 13)");
    });
}

/// PyKX asks in k. The question is known by the two replies that it holds, whatever else it says.
#[test]
fn pykx_learns_what_a_name_is() {
    let question = r#"k){`$("_pykx_fn_marker";"_pykx_ctx_marker")}"#;
    on_each_daemon(|tool| {
        tool.expect(question, &[q("`.q")], r#"`$"_pykx_ctx_marker""#);
        tool.expect(question, &[q("`.fx.pips")], r#"`$"_pykx_fn_marker""#);
        tool.expect(question, &[q("`.fx.scale")], "10000");
        let absent = tool.connection.call(question, [q("`.fx.absent")]).unwrap_err();
        assert!(absent.to_string().contains("no such name"), "{absent}");
        let other = tool.connection.call("k){x}", [q("`.q")]).unwrap_err();
        assert!(other.to_string().starts_with("nyi"), "{other}");
    });
}
