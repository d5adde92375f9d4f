//! q's grammar: terms, applied from right to left with no precedence.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::{Function, Value};
use tickwell_executor::context::{TaskContext, with_stack};

use super::ast::{Adverb, Assign, Control, Expr, ExprKind};
use super::keyword::{Keyword, Keywords, keyword_spelling, operator_number};
use super::lexer::{Lexer, Token};
use super::pattern::patterns_in;
use super::{Pattern, TEMPLATE_KEYWORDS, TextSpan, parse_error};
use crate::{Error, ErrorKind, Result};

/// Bounds the height of a tree, so that whatever walks one may recurse.
const DEEPEST: usize = 256;

/// This says what parts statements, besides semicolons.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// The end of a line is a blank like any other.
    Free,
    /// A line that is not indented begins a new statement.
    Script,
}

/// Tells whether a name that is no keyword may stand between its arguments.
type IsInfix<'a> = &'a dyn Fn(&str) -> Result<bool>;

/// Reads `part` of `text` as statements. Its lambdas are defined in `namespace`, which has no
/// leading dot and is empty for the root.
pub fn parse(
    text: &Arc<[u8]>,
    part: Range<usize>,
    namespace: &str,
    layout: Layout,
    keywords: &Keywords,
    is_infix: IsInfix,
    cx: &TaskContext,
) -> Result<Expr> {
    let mut lexer = Lexer::new(&text[..part.end], part.start, layout == Layout::Script, cx);
    let (token, span) = lexer.next()?;
    let mut parser = Parser {
        text,
        lexer,
        keywords,
        is_infix,
        token,
        span,
        before: span,
        depth: 0,
        reached: 0,
        entries_depth: 0,
        implicit: Implicit::default(),
        namespace,
    };
    let statements = parser.sequence()?;
    ensure!(parser.token == Token::End, parser.unexpected());
    Ok(block(statements, span.to(parser.before)))
}

/// This says what ends an expression, besides a semicolon or a closing bracket.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Until {
    Bracket,
    Comma,
    Where,
}

struct NounOrVerb {
    expr: Expr,
    /// A verb takes a left argument, and a noun does not.
    verb: bool,
}

/// An expression is `open` if it ends in a verb that still lacks its right argument.
struct Parsed {
    expr: Expr,
    open: bool,
}

/// These count how many of `x`, `y` and `z` the lambda being parsed uses.
#[derive(Clone, Copy, Default)]
pub(super) struct Implicit {
    /// The lambda's rank leaves out uses in its templates' phrases, where they may be columns.
    pub needed: usize,
    pub mentioned: usize,
}

pub(super) struct Parser<'a> {
    pub(super) text: &'a Arc<[u8]>,
    pub(super) lexer: Lexer<'a>,
    pub(super) keywords: &'a Keywords,
    is_infix: IsInfix<'a>,
    pub(super) token: Token<'a>,
    pub(super) span: TextSpan,
    /// This is the span of the token before the current one.
    pub(super) before: TextSpan,
    pub(super) depth: usize,
    /// This is the greatest depth that any part of the current term has reached.
    reached: usize,
    /// The entries of a table or dictionary literal are at this depth, and may lack values.
    pub(super) entries_depth: usize,
    pub(super) implicit: Implicit,
    /// Lambdas are defined in this namespace, which is empty for the root.
    pub(super) namespace: &'a str,
}

impl<'a> Parser<'a> {
    pub(super) fn advance(&mut self) -> Result<Token<'a>> {
        let (token, span) = self.lexer.next()?;
        self.before = std::mem::replace(&mut self.span, span);
        Ok(std::mem::replace(&mut self.token, token))
    }

    pub(super) fn eat(&mut self, token: &Token) -> Result<bool> {
        Ok(self.token == *token && self.advance().map(|_| true)?)
    }

    pub(super) fn unexpected(&self) -> Error {
        let text = self.text.get(self.span.start..self.span.end).filter(|it| !it.is_empty());
        let cause = text.map_or("the text ends too soon".into(), |text| {
            format!("{} is not expected here", String::from_utf8_lossy(&text[..text.len().min(40)]))
        });
        parse_error(cause, self.span)
    }

    pub(super) fn close(&mut self, mark: u8, opened: TextSpan) -> Result<TextSpan> {
        if self.eat(&Token::Mark(mark))? {
            return Ok(opened.to(self.before));
        }
        ensure!(self.token == Token::End, self.unexpected());
        Err(parse_error(format!("no {} closes this", char::from(mark)), opened))
    }

    /// Reads expressions parted by semicolons; an empty one is [`ExprKind::Elided`].
    pub(super) fn sequence(&mut self) -> Result<Vec<Expr>> {
        let mut items = Vec::new();
        loop {
            items.push(match self.at_end(Until::Bracket) {
                true => Expr::new(ExprKind::Elided, self.span),
                false => self.expression(Until::Bracket)?,
            });
            if !self.eat(&Token::Mark(b';'))? {
                return Ok(items);
            }
        }
    }

    pub(super) fn at_end(&self, until: Until) -> bool {
        match self.token {
            Token::End | Token::Mark(b';' | b')' | b']' | b'}') => true,
            // Outside a template's phrases these are ordinary names.
            Token::Name("by" | "from") => until != Until::Bracket,
            // No subphrase begins with an iterator, so `a,'b` can only be a join.
            Token::Operator(",") => {
                let iterated = matches!(self.text.get(self.span.end), Some(b'\'' | b'/' | b'\\'));
                until == Until::Comma && !iterated
            }
            Token::Name("where") => until == Until::Where,
            _ => false,
        }
    }

    pub(super) fn expression(&mut self, until: Until) -> Result<Expr> {
        ensure!(!self.at_end(until), self.unexpected());
        Ok(self.phrase(None, until)?.expr)
    }

    fn reach(&mut self, depth: usize) -> Result<()> {
        self.reached = self.reached.max(depth);
        if depth > DEEPEST {
            let cause = format!("an expression may nest {DEEPEST} deep at most");
            return Err(Error::new(ErrorKind::Depth, cause).at(self.span));
        }
        Ok(())
    }

    fn phrase(&mut self, first: Option<NounOrVerb>, until: Until) -> Result<Parsed> {
        self.depth += 1;
        self.reach(self.depth)?;
        let phrase = with_stack(|| match first {
            Some(first) => self.phrase_from(first, until),
            None => self.new_phrase(until),
        });
        self.depth -= 1;
        phrase
    }

    fn new_phrase(&mut self, until: Until) -> Result<Parsed> {
        let start = self.span;
        let first = self.term(true)?;
        let takes_right = first.verb && !self.at_end(until);
        let control = match first.expr.kind {
            ExprKind::Keyword(Keyword { name: ":", .. }) if takes_right => Control::Return,
            ExprKind::Keyword(Keyword { name: "'", .. }) if takes_right => Control::Signal,
            _ => return self.phrase_from(first, until),
        };
        let kind = ExprKind::Control(control, vec![self.expression(until)?]);
        Ok(Parsed { expr: Expr::new(kind, start.to(self.before)), open: false })
    }

    fn phrase_from(&mut self, first: NounOrVerb, until: Until) -> Result<Parsed> {
        let NounOrVerb { expr: first, verb } = first;
        if self.at_end(until) {
            return Ok(Parsed { expr: first, open: verb });
        }
        if verb {
            if let ExprKind::Keyword(keyword) = first.kind {
                let cause = format!("{} needs an argument on its left", keyword.name);
                return Err(parse_error(cause, first.span));
            }
            return Ok(apply(first, None, self.phrase(None, until)?));
        }
        let is_enclosed = self.text.get(self.before.start) == Some(&b')');
        if self.eat(&Token::DoubleColon)? {
            if self.at_end(until) {
                return Ok(Parsed { expr: first, open: true });
            }
            return self.assignment(first, None, true, until);
        }
        let second = self.term(false)?;
        if !second.verb {
            // An operator in parentheses takes its unary meaning before an argument: `(+)x`.
            let first = self.unary_form(&first).unwrap_or(first);
            return Ok(apply(first, None, self.phrase(Some(second), until)?));
        }
        if let ExprKind::Keyword(keyword) = second.expr.kind {
            let operator = Some(keyword).filter(|it| it.name != ":");
            if operator.is_none() && is_enclosed && first.as_place().is_none() {
                let (span, parts) = (second.expr.span, vec![first, self.expression(until)?]);
                return Ok(Parsed { expr: control(Control::Match, parts, span)?, open: false });
            }
            if operator.is_none() || self.eat(&Token::Colon)? {
                // With nothing after it, as in `x#:`, an operator's unary form applies to its left.
                if let Some(unary) = operator.and(self.unary_form(&second.expr))
                    && self.at_end(until)
                    && first.as_place().is_none()
                {
                    return Ok(apply(unary, None, Parsed { expr: first, open: false }));
                }
                return self.assignment(first, operator, false, until);
            }
            let touches = self.span.start == self.before.end;
            if touches && first.as_place().is_some() && self.eat(&Token::DoubleColon)? {
                if !self.at_end(until) {
                    return self.assignment(first, operator, true, until);
                }
                // With nothing after them, as in `x~::`, the colons are the generic null.
                let expr = Expr::new(ExprKind::Literal(Value::Null), self.before);
                return Ok(apply(second.expr, Some(first), Parsed { expr, open: false }));
            }
        }
        if self.at_end(until) {
            return Ok(Parsed { expr: section(second.expr, first), open: true });
        }
        Ok(apply(second.expr, Some(first), self.phrase(None, until)?))
    }

    /// Returns what an operator means with one argument: `count` for `#`.
    fn unary_form(&self, operator: &Expr) -> Option<Expr> {
        let ExprKind::Keyword(keyword) = operator.kind else { return None };
        let unary = match operator_number(keyword.name)? {
            0 => Value::Null,
            number => Function::Unary(number).into(),
        };
        let keyword = keyword_spelling(&unary, self.keywords);
        let kind = keyword.map_or(ExprKind::Literal(unary), ExprKind::Keyword);
        Some(Expr::new(kind, operator.span))
    }

    fn assignment(
        &mut self,
        target: Expr,
        operator: Option<Keyword>,
        global: bool,
        until: Until,
    ) -> Result<Parsed> {
        let span = target.span;
        let (target, index) = match target.kind {
            ExprKind::Apply { function, args } => (function.kind, args),
            other => (other, Vec::new()),
        };
        let name = match target {
            ExprKind::Name(name) => name,
            ExprKind::Keyword(keyword) => {
                let cause = format!("{} is a keyword, and cannot be used as a name", keyword.name);
                return Err(Error::new(ErrorKind::Named("assign"), cause).at(span));
            }
            _ => return Err(parse_error("only a name can be assigned to", span)),
        };
        let is_plain = index.is_empty() && operator.is_none();
        let value = match is_plain && self.depth == self.entries_depth && self.at_end(until) {
            true => Expr::new(ExprKind::Elided, self.span),
            false => self.expression(until)?,
        };
        let assign = Assign { name, index, operator, global, value };
        Ok(Parsed { expr: Expr::new(ExprKind::Assign(Box::new(assign)), span), open: false })
    }

    /// Reads a noun or a verb, with the brackets and iterators that follow it.
    fn term(&mut self, begins_phrase: bool) -> Result<NounOrVerb> {
        let around = std::mem::replace(&mut self.reached, self.depth);
        let mut term = self.primary()?;
        // With something on its left, an operator and a colon would assign.
        if begins_phrase
            && term.verb
            && self.token == Token::Colon
            && self.span.start == self.before.end
            && let Some(expr) = self.unary_form(&term.expr)
        {
            self.advance()?;
            term = NounOrVerb { expr, verb: false };
        }
        loop {
            let start = term.expr.span;
            term = match self.token {
                Token::Mark(b'[') => {
                    let opened = self.span;
                    self.advance()?;
                    let args = self.sequence()?;
                    self.close(b']', opened)?;
                    NounOrVerb { expr: call(term.expr, args)?, verb: false }
                }
                Token::Adverb(adverb) => {
                    self.advance()?;
                    let kind = ExprKind::Derived(adverb, Box::new(term.expr));
                    NounOrVerb { expr: Expr::new(kind, start), verb: true }
                }
                _ => break,
            };
            self.reach(self.reached + 1)?;
        }
        self.reached = self.reached.max(around);
        Ok(term)
    }

    fn primary(&mut self) -> Result<NounOrVerb> {
        ensure!(!self.at_end(Until::Bracket), self.unexpected());
        let span = self.span;
        let noun = |kind| NounOrVerb { expr: Expr::new(kind, span), verb: false };
        let keywords = self.keywords;
        let keyword = |name: &str| {
            let keyword = *keywords.get(name)?;
            Some(NounOrVerb {
                expr: Expr::new(ExprKind::Keyword(keyword), span),
                verb: keyword.infix,
            })
        };
        let term = match self.advance()? {
            Token::Literal(value) => Some(noun(ExprKind::Literal(value))),
            Token::DoubleColon => Some(noun(ExprKind::Literal(Value::Null))),
            Token::Name(name) if TEMPLATE_KEYWORDS.contains(&name) => {
                Some(noun(self.template(name)?))
            }
            // A program may define a name in a namespace for itself, though a builtin has it.
            Token::Name(name) if name.starts_with('.') => Some(noun(self.name(name))),
            Token::Name(name) if keywords.contains_key(name) => keyword(name),
            Token::Name(name) => {
                let is_assigned = matches!(self.token, Token::Colon | Token::DoubleColon);
                let verb = !is_assigned && (self.is_infix)(name)?;
                Some(NounOrVerb { expr: Expr::new(self.name(name), span), verb })
            }
            Token::Operator(name) => keyword(name),
            Token::Colon => keyword(":"),
            Token::Adverb(Adverb::Each) => keyword("'"),
            // An iterator may stand alone, as in the parse tree `(/;+)`, or before brackets.
            Token::Adverb(adverb)
                if self.at_end(Until::Bracket) || self.token == Token::Mark(b'[') =>
            {
                Some(noun(ExprKind::Literal(Function::Iterator(adverb as u8).into())))
            }
            Token::Mark(b'(') => Some(NounOrVerb { expr: self.parenthesis(span)?, verb: false }),
            Token::Mark(b'{') => Some(noun(self.lambda(span)?)),
            Token::Mark(b'[') => {
                let statements = self.sequence()?;
                Some(NounOrVerb { expr: block(statements, self.close(b']', span)?), verb: false })
            }
            _ => None,
        };
        term.ok_or_else(|| {
            let text = String::from_utf8_lossy(&self.text[span.start..span.end]);
            parse_error(format!("{text} needs something on its left"), span)
        })
    }

    fn name(&mut self, name: &str) -> ExprKind {
        // A name before a colon is a new local or column, and not a use of an argument.
        let stem = name.split('.').next().filter(|_| self.token != Token::Colon);
        let place = ["x", "y", "z"].iter().position(|&own| Some(own) == stem);
        let (count, Implicit { needed, mentioned }) = (place.map_or(0, |at| at + 1), self.implicit);
        self.implicit = Implicit { needed: needed.max(count), mentioned: mentioned.max(count) };
        ExprKind::Name(name.into())
    }

    fn parenthesis(&mut self, opened: TextSpan) -> Result<Expr> {
        if self.token == Token::Mark(b'[') {
            return self.table(opened);
        }
        let mut items = self.sequence()?;
        let span = self.close(b')', opened)?;
        Ok(match &items[..] {
            [only] if only.is_elided() => Expr::new(ExprKind::List(Vec::new()), span),
            [_] => items.remove(0),
            _ => Expr::new(ExprKind::List(items), span),
        })
    }
}

pub(super) fn block(mut statements: Vec<Expr>, span: TextSpan) -> Expr {
    match &statements[..] {
        [only] if !only.is_elided() => statements.remove(0),
        _ => Expr::new(ExprKind::Control(Control::Block, statements), span),
    }
}

/// Makes `left function right`, or a composition if `right` is waiting for an argument.
fn apply(function: Expr, left: Option<Expr>, right: Parsed) -> Parsed {
    let span = function.span;
    if !right.open {
        let args = left.into_iter().chain([right.expr]).collect();
        return Parsed { expr: Expr::apply(function, args, span), open: false };
    }
    let outer = match left {
        Some(left) => section(function, left),
        None => function,
    };
    let kind = ExprKind::Compose(Box::new(outer), Box::new(right.expr));
    Parsed { expr: Expr::new(kind, span), open: true }
}

/// Makes `left verb`, which waits for its right argument.
pub(super) fn section(verb: Expr, left: Expr) -> Expr {
    // A verb that could do with one argument must be shown that another is to come.
    let is_binary = matches!(verb.kind, ExprKind::Keyword(Keyword { rank: 2, .. }));
    let (span, hole) = (verb.span, Expr::new(ExprKind::Elided, verb.span));
    Expr::apply(verb, if is_binary { vec![left] } else { vec![left, hole] }, span)
}

/// Makes a control form, unless what should be a pattern in it is not one.
pub(super) fn control(control: Control, parts: Vec<Expr>, span: TextSpan) -> Result<Expr> {
    let form = Expr::new(ExprKind::Control(control, parts), span);
    patterns_in(&form).into_iter().try_for_each(|it| Pattern::of(it).map(drop))?;
    Ok(form)
}

/// Makes `function[args]`, which for a few keywords is a control form.
fn call(function: Expr, mut args: Vec<Expr>) -> Result<Expr> {
    let span = function.span;
    let form = match (&function.kind, args.len()) {
        (ExprKind::Keyword(Keyword { name: "$", .. }), 3..) => Some(Control::Cond),
        (ExprKind::Keyword(Keyword { name: ":", .. }), 3..) => Some(Control::Case),
        (ExprKind::Name(name), _) => Control::named(name),
        _ => None,
    };
    if let Some(form) = form {
        ensure!(!args[0].is_elided(), parse_error("the condition is missing", span));
        return control(form, args, span);
    }
    if let [only] = &mut args[..]
        && only.is_elided()
    {
        only.kind = ExprKind::Literal(Value::Null);
    }
    Ok(Expr::apply(function, args, span))
}
