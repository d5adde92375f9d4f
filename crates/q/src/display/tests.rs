use super::{console, inline};
use crate::constant;

fn shown(text: &str) -> String {
    console(&constant(text).unwrap(), 3, 30)
}

#[test]
fn these_are_shown_as_they_are_written() {
    let texts = [
        "1b",
        "0x0aff",
        "1 0N 0Wh",
        "-0Wi",
        "1 2f",
        "1.5 0n",
        "0N 1e",
        "1e+10",
        "\"a\\n\\001é\"",
        "`a``b",
        "2026.01.05D09:30:00.000000000",
        "2026.01 0Nm",
        "0N 0Nd",
        "-0D00:01:00.000000000",
        "09:30 0Wu",
        "`long$()",
        "()",
        "\"\"",
        "(1;`a;(2 3;::))",
        "`a`b!1 2",
        "`s#1 2",
        "{x+y}[;2]",
        "sum",
    ];
    for text in texts {
        assert_eq!(inline(&constant(text).unwrap()), text);
    }
    assert_eq!(inline(&constant("([k:enlist 1] v:2)").unwrap()), "(+(,`k)!,,1)!+(,`v)!,,2");
}

#[test]
fn tables_line_up_with_nulls_blank() {
    assert_eq!(
        shown("([] sym:`a`bb; p:1.5 0n; s:(\"xy\";\"z \"))"),
        "sym p   s\n------------\na   1.5 \"xy\"\nbb      \"z \"\n"
    );
    assert_eq!(shown("([k:`a`bb] v:10 2)"), "k | v\n--| --\na | 10\nbb| 2\n");
}

#[test]
fn dictionaries_and_lists_take_a_line_an_item() {
    assert_eq!(shown("`a`bb!(1;`x)"), "a | 1\nbb| `x\n");
    assert_eq!(shown("(1 20;300 4)"), "1   20\n300 4\n");
    assert_eq!(shown("(1 2;enlist 3)"), "1 2\n,3\n");
    assert_eq!(shown("::"), "");
}

#[test]
fn what_does_not_fit_is_marked() {
    assert_eq!(shown("([] a:til 9)"), "a\n-\n0\n1\n2\n..\n");
    assert_eq!(shown("til 999"), "0 1 2 3 4 5 6 7 8 9 10 11 12..\n");
}

#[test]
fn data_cannot_drive_the_terminal() {
    assert!(!shown("([] s:enlist `$\"\\033[2J\")").contains('\x1b'));
}
