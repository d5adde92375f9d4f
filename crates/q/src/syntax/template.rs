//! The grammar of q-sql templates, and of table and dictionary literals.

use tickwell_core::Value;

use super::lexer::Token;
use super::naming::{avoid_clash, column_names};
use super::parser::{Parser, Until, section};
use super::{Column, Expr, ExprKind, Order, Template, TemplateKind, TextSpan, parse_error};
use crate::Result;

pub const TEMPLATE_KEYWORDS: [&str; 4] = ["select", "exec", "update", "delete"];

impl Parser<'_> {
    pub(super) fn template(&mut self, keyword: &str) -> Result<ExprKind> {
        let (start, needed) = (self.before, self.implicit.needed);
        let mut kind = match keyword {
            "select" => TemplateKind::Select,
            "exec" => TemplateKind::Exec,
            "update" => TemplateKind::Update,
            _ => TemplateKind::Delete,
        };
        let (limit, order) = self.limit_and_order()?;
        let distinct_at = self.span;
        let mut distinct = kind == TemplateKind::Select && self.eat(&Token::Name("distinct"))?;
        let mut columns = self.columns()?;
        if let [Column { name: None, expr }] = &columns[..]
            && matches!(expr.kind, ExprKind::Keyword(it) if it.name == "*")
        {
            return Err(parse_error(format!("for every column, write {keyword} from"), expr.span));
        }
        let mut grouped = self.eat(&Token::Name("by"))?;
        let mut by = self.columns()?;
        // As in the functional form, `by 0b` asks for a table with no groups.
        if let [Column { name: None, expr }] = &by[..]
            && expr.as_literal() == Some(&false.into())
        {
            kind = if kind == TemplateKind::Exec { TemplateKind::Select } else { kind };
            (grouped, by) = (false, Vec::new());
        }
        let has_keys = !grouped || !by.is_empty();
        ensure!(has_keys, parse_error("by needs something to group by", self.before));
        if let (true, true, Some(first)) = (distinct, grouped, columns.first_mut()) {
            let function = Expr::new(ExprKind::Keyword(self.keywords["distinct"]), distinct_at);
            first.expr = Expr::apply(function, vec![first.expr.clone()], distinct_at);
            distinct = false;
        }
        if kind == TemplateKind::Select && grouped {
            avoid_clash(&mut by, &mut columns);
        }
        let has_from = self.eat(&Token::Name("from"))?;
        ensure!(has_from, parse_error(format!("this {keyword} has no from"), start));
        self.implicit.needed = needed;
        let from = self.expression(Until::Where)?;
        let needed = self.implicit.needed;
        let has_where = self.eat(&Token::Name("where"))?;
        let predicates = if has_where { self.subphrases()? } else { Vec::new() };
        self.implicit.needed = needed;
        let template = Template { kind, limit, order, distinct, columns, by, from, predicates };
        Ok(ExprKind::Template(Box::new(template)))
    }

    fn limit_and_order(&mut self) -> Result<(Option<Expr>, Option<Order>)> {
        let (opened, mut limit, mut order) = (self.span, None, None);
        if !self.eat(&Token::Mark(b'['))? {
            return Ok((None, None));
        }
        if !matches!(self.token, Token::Operator("<" | ">") | Token::Mark(b';' | b']')) {
            limit = Some(self.expression(Until::Bracket)?);
        }
        self.eat(&Token::Mark(b';'))?;
        if let Token::Operator(direction @ ("<" | ">")) = self.token {
            self.advance()?;
            let key = self.expression(Until::Bracket)?;
            order = Some(Order { descending: direction == ">", key });
        }
        self.close(b']', opened)?;
        Ok((limit, order))
    }

    fn columns(&mut self) -> Result<Vec<Column>> {
        if self.at_end(Until::Bracket) || matches!(self.token, Token::Name("by" | "from")) {
            return Ok(Vec::new());
        }
        Ok(self.subphrases()?.into_iter().map(column).collect())
    }

    fn subphrases(&mut self) -> Result<Vec<Expr>> {
        let mut items = vec![self.expression(Until::Comma)?];
        while self.eat(&Token::Operator(","))? {
            items.push(self.expression(Until::Comma)?);
        }
        Ok(items)
    }

    /// Reads `([keys] columns)` or the dictionary `([entries])`, from the square bracket on.
    pub(super) fn table(&mut self, opened: TextSpan) -> Result<Expr> {
        self.advance()?;
        let keys = self.entries()?;
        self.close(b']', opened)?;
        if !keys.is_empty() && self.eat(&Token::Mark(b')'))? {
            return Ok(self.dictionary(keys, opened.to(self.before)));
        }
        let columns = self.entries()?;
        Ok(Expr::new(ExprKind::Table { keys, columns }, self.close(b')', opened)?))
    }

    fn entries(&mut self) -> Result<Vec<Column>> {
        let around = std::mem::replace(&mut self.entries_depth, self.depth + 1);
        let items = self.sequence()?;
        self.entries_depth = around;
        Ok(items.into_iter().filter(|it| !it.is_elided()).map(column).collect())
    }

    /// Makes `names!(values)`, which waits for any values that are left out.
    fn dictionary(&self, entries: Vec<Column>, span: TextSpan) -> Expr {
        let at_span = |kind| Expr::new(kind, span);
        let names = at_span(ExprKind::Literal(Value::symbols(column_names(&entries, None))));
        let values = Vec::from_iter(entries.into_iter().map(|entry| entry.expr));
        let is_whole = !values.iter().any(Expr::is_elided);
        let (verb, values) =
            (at_span(ExprKind::Keyword(self.keywords["!"])), ExprKind::List(values));
        match is_whole {
            true => Expr::apply(verb, vec![names, at_span(values)], span),
            false => {
                at_span(ExprKind::Compose(section(verb, names).into(), at_span(values).into()))
            }
        }
    }
}

/// An assignment at the head of a subphrase names the column.
fn column(expr: Expr) -> Column {
    match expr.kind {
        ExprKind::Assign(it) if it.index.is_empty() && it.operator.is_none() && !it.global => {
            Column { name: Some(it.name), expr: it.value }
        }
        _ => Column { name: None, expr },
    }
}
