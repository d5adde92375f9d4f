//! Follows docs/tutorial.md as a reader would, and compares each output with the page's.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::harness::*;

/// The steps from this heading on need packages from PyPI.
const PYTHON_STEP: &str = "## 8. Write a live feed";

struct Reader {
    /// `tickwell up`, once the page has started it.
    up: Option<Background>,
    system: System,
    console: Port,
    commands_run: usize,
}

impl Reader {
    fn follow(page: &str) -> Reader {
        let system = System::new("");
        fs::remove_file(system.path("tickwell.toml")).unwrap();
        let mut reader = Reader { up: None, system, console: Port::free(), commands_run: 0 };
        for block in reader.localise(page).split("\n```").skip(1).step_by(2) {
            let (label, body) = block.split_once('\n').unwrap();
            reader.follow_block(label, &format!("{body}\n"));
        }
        reader
    }

    /// Replaces the default ports and the page's directory with the test's own.
    fn localise(&self, text: &str) -> String {
        let directory = self.system.path("").canonicalize().unwrap();
        let mut text = text.replace("/home/you/ticks", directory.to_str().unwrap());
        let addresses = [Tp, Rdb, Hdb, Gateway].map(|daemon| self.system.address(daemon));
        let addresses = addresses.into_iter().chain([self.console.address()]);
        for (default, address) in [5010, 5011, 5012, 5013, 9513].into_iter().zip(addresses) {
            let in_python = format!("\"{}", address.replace(':', "\", "));
            text = text.replace(&format!("127.0.0.1:{default}"), &address);
            text = text.replace(&format!("\"127.0.0.1\", {default}"), &in_python);
        }
        text
    }

    fn follow_block(&mut self, label: &str, body: &str) {
        match label.split(' ').collect::<Vec<_>>()[..] {
            ["console"] => self.check_transcript(body, "$ ", Reader::run),
            ["q"] => self.check_transcript(body, "q)", |reader, query| {
                reader.system.run(&["query", query]).success()
            }),
            ["toml"] => self.edit_config(|config| format!("{config}\n{body}")),
            ["diff"] => {
                for change in body.lines().collect::<Vec<_>>().chunks(2) {
                    let (old, new) = (&change[0][1..], &change[1][1..]);
                    self.edit_config(|config| {
                        assert!(config.contains(old), "init no longer writes {old}");
                        config.replace(old, new)
                    });
                }
            }
            [_language, file] => drop(self.system.write(file, body)),
            // SQL is shown only for comparison.
            ["sql"] => {}
            _ => panic!("the test cannot follow a block labelled {label:?}"),
        }
    }

    fn check_transcript(&mut self, body: &str, prompt: &str, run: fn(&mut Reader, &str) -> String) {
        assert!(body.starts_with(prompt), "{body}");
        for step in format!("\n{body}").split(&format!("\n{prompt}")).skip(1) {
            let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
            assert_eq!(words(&run(self, command)), words(expected), "{command}");
            self.commands_run += 1;
            if self.up.is_some() {
                self.system.wait_for_rdb();
            }
        }
    }

    /// Runs a line of the shell, and returns its standard output.
    fn run(&mut self, line: &str) -> String {
        let (plain, quoted) = line.split_once(" '").unzip();
        let mut arguments: Vec<&str> = plain.unwrap_or(line).split(' ').collect();
        arguments.extend(quoted.map(|text| text.strip_suffix('\'').unwrap()));
        match arguments[..] {
            ["tickwell", "init"] => {
                let shown = self.system.run(&["init"]).success();
                self.edit_config(|config| self.localise(config));
                shown
            }
            ["tickwell", "up"] => self.start(),
            ["tickwell", ..] => self.system.run(&arguments[1..]).success(),
            ["python", script] => {
                let mut python = python("tests/clients/requirements.txt");
                Output::of(python.arg(self.system.path(script))).success()
            }
            _ => panic!("the test cannot run {line:?}"),
        }
    }

    /// Starts `tickwell up`, and returns its greeting: one line, then each daemon and the console.
    fn start(&mut self) -> String {
        let up = self.system.command(&["up"]).stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
        let up = self.up.insert(Background(up.unwrap()));
        let lines = BufReader::new(up.0.stdout.as_mut().unwrap()).lines();
        lines.take(2 + Daemon::ALL.len()).map(|line| line.unwrap() + "\n").collect()
    }

    fn edit_config(&self, edit: impl FnOnce(&str) -> String) {
        let config = fs::read_to_string(self.system.path("tickwell.toml")).unwrap();
        self.system.write("tickwell.toml", edit(&config));
    }
}

impl Drop for Reader {
    /// Presses Ctrl-C, so that `up` stops its daemons before their directory is removed.
    fn drop(&mut self) {
        if let Some(Background(up)) = &mut self.up {
            send_signal(up, Signal::INT);
            let _ = up.wait();
        }
    }
}

/// The words of each line. Spacing is left out, since it depends on the length of a port's number.
fn words(text: &str) -> Vec<Vec<&str>> {
    text.lines().map(|line| line.split_whitespace().collect()).collect()
}

fn page() -> String {
    fs::read_to_string(repository("docs/tutorial.md")).unwrap()
}

/// Follows the text, and checks that no line with a prompt was missed.
fn check(text: &str) {
    let prompts = text.lines().filter(|line| line.starts_with("$ ") || line.starts_with("q)"));
    let reader = Reader::follow(text);
    assert_eq!(reader.commands_run, prompts.count());
    assert_eq!(reader.system.count(Hdb, "fill"), 5);
}

#[test]
fn the_steps_without_python_give_the_output_shown() {
    check(page().split_once(PYTHON_STEP).unwrap().0);
}

/// tests/run includes the ignored tests of every module with this name.
mod third_party {
    #[test]
    #[ignore = "installs from PyPI"]
    fn every_step_gives_the_output_shown() {
        super::check(&super::page());
    }
}
