//! Loads the daemon's scripts. They are the operator's own, so one may load another.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tickwell_core::{Function, Lambda, Value};

use super::variables::{Globals, Lifetime};
use super::{Context, Scope};
use crate::syntax::{self, Layout};
use crate::{Error, Result};

impl Context<'_> {
    /// Runs scripts in order, and gives what they define.
    pub fn define(&self, paths: &[PathBuf]) -> Result<Globals> {
        paths.iter().try_for_each(|path| self.load(path))?;
        let changed = std::mem::take(&mut self.changes.write().variables).into_iter();
        Ok(changed.filter_map(|(name, (variable, _))| Some((name, variable?))).collect())
    }

    pub fn is_loading(&self) -> bool {
        self.script.is_some()
    }

    /// Returns the path of the script that is being loaded, or nothing.
    pub fn script_path(&self) -> &[u8] {
        self.script.map_or(&[], |path| path.as_os_str().as_encoded_bytes())
    }

    /// Evaluates `\l file`. The file is looked for beside the script, and in each folder above it.
    pub(super) fn load_beside(&self, file: &str) -> Result<()> {
        let folders = self.script.into_iter().flat_map(|script| script.ancestors().skip(1));
        let found = folders.map(|folder| folder.join(file)).find(|path| path.is_file());
        self.nested(|| self.load(&found.unwrap_or_else(|| file.into())))
    }

    fn load(&self, path: &Path) -> Result<()> {
        let failed = |place, why| Error::signal(format!("{}{place}: {why}", path.display()));
        let text = std::fs::read(path).map_err(|it| failed(String::new(), it.to_string()))?;
        let text: Arc<[u8]> = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text).into();
        let around = self.changes.read().namespace.clone();
        let cx = Context { script: Some(path), text: text.clone().into(), ..self.reborrow() };
        let run = cx.run_script(&text).map_err(|error| {
            let error = error.locate(&text);
            let line = error.position().map(|position| {
                let text = String::from_utf8_lossy(&text);
                let before = text.chars().take(position - 1);
                format!(":{}", before.filter(|&letter| letter == '\n').count() + 1)
            });
            failed(line.unwrap_or_default(), error.to_string())
        });
        self.changes.write().namespace = around;
        run
    }

    /// Each statement is parsed after those before it have run, since they may change the namespace.
    fn run_script(&self, text: &Arc<[u8]>) -> Result<()> {
        let mut from = 0;
        while let Some(part) = syntax::next_statement(text, from, self)? {
            from = part.end;
            let span = syntax::TextSpan { start: part.start, end: part.start + 1 };
            match &text[part.clone()] {
                [b'\\', b'\\', ..] => break,
                [b'k', b')', k @ ..] => self.define_k(k),
                // A line of Python defines nothing that q can see.
                [b'p', b')', ..] => Ok(()),
                _ => self.run_text(text, part, Layout::Script).map(drop),
            }
            .map_err(|error| error.at(span))?;
        }
        Ok(())
    }

    /// A name that a line of k defines fails when it is called, and the rest of the script works.
    fn define_k(&self, line: &[u8]) -> Result<()> {
        let name = line.split(|&byte| byte == b':').next().unwrap_or_default().trim_ascii();
        let is_name = name.iter().all(|it| it.is_ascii_alphanumeric() || b"._".contains(it));
        let Some(name) = str::from_utf8(name).ok().filter(|_| is_name && name.len() < line.len())
        else {
            return Ok(());
        };
        let refusal = format!("{{'\"nyi: {name} is written in k, which is not available\"}}");
        let refusal = Value::from(Function::Lambda(Lambda::new("".into(), refusal.as_bytes())));
        let with_any_arguments =
            Function::Composition(vec![refusal, syntax::function_named("enlist")]);
        let name = Scope::top(&self.namespace()).full_name(&name.into());
        self.set(&name, with_any_arguments.into(), Lifetime::Connection)
    }
}
