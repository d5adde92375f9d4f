//! The prompt, on a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};

use crate::harness::*;

struct Terminal {
    prompt: Background,
    keys: File,
    unread: Arc<Mutex<String>>,
}

impl Terminal {
    fn open(system: &System) -> Terminal {
        Terminal::running(system, &["query", "--to", "rdb"], "q)")
    }

    fn running(system: &System, arguments: &[&str], question: &str) -> Terminal {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let keys = File::from(openpt(flags).unwrap());
        unlockpt(&keys).unwrap();
        tcsetwinsize(&keys, Winsize { ws_row: 20, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 })
            .unwrap();
        let line = || ioctl_tiocgptpeer(&keys, flags).unwrap();
        let mut command = system.command(arguments);
        command.env("TERM", "xterm").env("XDG_STATE_HOME", system.path("state"));
        let prompt =
            Background(command.stdin(line()).stdout(line()).stderr(line()).spawn().unwrap());
        let (mut screen, unread) = (keys.try_clone().unwrap(), Arc::<Mutex<String>>::default());
        let shown = unread.clone();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = screen.read(&mut bytes) {
                shown.lock().unwrap().push_str(&String::from_utf8_lossy(&bytes[..count]));
            }
        });
        let terminal = Terminal { prompt, keys, unread };
        terminal.expect(question);
        terminal
    }

    fn expect(&self, text: &str) {
        eventually(text, || {
            let mut unread = self.unread.lock().unwrap();
            let end = unread.find(text)? + text.len();
            unread.replace_range(..end, "");
            Some(())
        });
    }

    fn enter(&mut self, keys: &str, answer: &str) {
        write!(self.keys, "{keys}\r").unwrap();
        self.expect(answer);
        self.expect("q)");
    }
}

#[test]
fn it_completes_explains_and_remembers() {
    let system = System::up("");
    system.run(&["feed", "--rows", "321", "--tables", "trade"]).success();
    system.wait_for_rdb();
    let mut terminal = Terminal::open(&system);
    terminal.enter("select from tra\t", "321 rows");
    terminal.enter("select prise from trade", "\n         ^");
    terminal.enter(r"\format json", "\n");
    terminal.enter("select n:count asiz\t from quote", "[{\"n\":0}]");

    write!(terminal.keys, "{{x+1}}/[1000000000000;0]\r").unwrap();
    eventually("the query to stop", || {
        let is_running = rustix::termios::tcgetattr(&terminal.keys).unwrap().local_modes;
        if is_running.contains(rustix::termios::LocalModes::ISIG) {
            send_signal(&terminal.prompt.0, Signal::INT);
        }
        terminal.unread.lock().unwrap().contains("'stop").then_some(())
    });
    terminal.expect("'stop");
    terminal.expect("q)");
    terminal.enter("6*700", "4200");
    terminal.keys.write_all(b"\x04").unwrap();
    assert!(terminal.prompt.0.wait().unwrap().success());

    Terminal::open(&system).enter("\x1b[A", "4200");
}

#[test]
fn it_keeps_variables_and_says_when_they_are_lost() {
    let system = System::up("");
    let mut terminal = Terminal::open(&system);
    terminal.enter("lots:6*700", "\n");
    terminal.enter("1+lot\t", "4201");
    terminal.enter("select from trade where time.date=2026-01-05", "did you mean 2026.01.05?");
    system.stop(Rdb);
    system.start(&[Rdb]);
    system.wait_for_rdb();
    terminal.enter("lots", "'cannot reach");
    terminal.enter("lots", "Any variables are lost.\r\n'lots");

    let script = system.run_with_input(&["query", "--format", "json"], b"n:2\nn*n\n");
    assert_eq!(script.success(), "4\n");
}

#[test]
fn eod_asks_before_it_goes_far_past_the_clock() {
    let system = System::up("");
    let eod = ["eod", "--to", "2262-01-08"];
    for (answer, reply, day) in
        [("n", "nothing was", "2026.01.05"), ("y", "has begun", "2262.01.08")]
    {
        let mut terminal = Terminal::running(&system, &eod, "Go ahead?");
        writeln!(terminal.keys, "{answer}").unwrap();
        terminal.expect(reply);
        system.expect(Tp, ".u.d", day);
    }
}
