//! What the parser makes of q text.

use std::sync::Arc;

use tickwell_core::{Function, Lambda, Value};
use tickwell_kernels::{TextSpan, poll};

use super::keyword::Keyword;

pub type Name = Arc<str>;

#[derive(Debug, Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: TextSpan,
}

#[derive(Debug, Clone)]
pub enum ExprKind {
    /// A literal is data or a lambda.
    Literal(Value),
    /// A name is of a column, local, table or stored function. It keeps its dots: `time.minute`.
    Name(Name),
    /// Synonyms such as `and` and `&` give the same keyword.
    Keyword(Keyword),
    /// An argument was left out, as in `f[;1]`.
    Elided,
    /// `(a;b)`
    List(Vec<Expr>),
    /// `([keys] columns)`
    Table { keys: Vec<Column>, columns: Vec<Column> },
    /// `f[x;y]`, `x f y` and `f x` are all applications, and so is indexing.
    Apply { function: Box<Expr>, args: Vec<Expr> },
    /// An iterator follows a function, as in `f'` or `f/`.
    Derived(Adverb, Box<Expr>),
    /// In `f g@`, the first function is applied to the result of the second.
    Compose(Box<Expr>, Box<Expr>),
    /// A control form decides which of its parts are evaluated.
    Control(Control, Vec<Expr>),
    /// An assignment is `name:value`, or an amendment of the name.
    Assign(Box<Assign>),
    /// A template begins with `select`, `exec`, `update` or `delete`.
    Template(Box<Template>),
}

/// q's iterators, in the order of their wire numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Adverb {
    Each,
    Over,
    Scan,
    Prior,
    EachRight,
    EachLeft,
}

impl Adverb {
    pub fn numbered(number: u8) -> Option<Adverb> {
        use Adverb::*;
        [Each, Over, Scan, Prior, EachRight, EachLeft].get(usize::from(number)).copied()
    }

    pub fn glyph(self) -> &'static str {
        ["'", "/", "\\", "':", "/:", "\\:"][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    /// `a;b` has the value of its last statement.
    Block,
    /// `$[c;a;b]`
    Cond,
    If,
    Do,
    While,
    /// `:x`
    Return,
    /// `'x`
    Signal,
    /// `(pattern):value`. A pattern is kept as the expression that it looks like.
    Match,
    /// `:[value;pattern;result;…;default]`
    Case,
}

/// These are names to the grammar, until a bracket follows them.
pub const CONTROL_WORDS: [(&str, Control); 3] =
    [("if", Control::If), ("do", Control::Do), ("while", Control::While)];

impl Control {
    pub fn named(word: &str) -> Option<Control> {
        CONTROL_WORDS.iter().find(|(own, _)| *own == word).map(|&(_, control)| control)
    }
}

/// `name:value`, `name+:value` or `name[index]:value`.
#[derive(Debug, Clone)]
pub struct Assign {
    pub name: Name,
    pub index: Vec<Expr>,
    pub operator: Option<Keyword>,
    /// With two colons, as in `name::value`, a lambda assigns a global.
    pub global: bool,
    pub value: Expr,
}

/// An item of a select phrase, a by phrase or a table literal.
#[derive(Debug, Clone)]
pub struct Column {
    /// A column has a name here only if the query wrote one.
    pub name: Option<Name>,
    pub expr: Expr,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TemplateKind {
    Select,
    Exec,
    Update,
    Delete,
}

#[derive(Debug, Clone)]
pub struct Template {
    pub kind: TemplateKind,
    /// The limit is the `n` of `select[n]`, or the `m n` of `select[m n]`.
    pub limit: Option<Expr>,
    /// The order is the `>c` of `select[>c]`.
    pub order: Option<Order>,
    /// This marks `select distinct` with no `by`. Anywhere else `distinct` is the ordinary keyword.
    pub distinct: bool,
    pub columns: Vec<Column>,
    pub by: Vec<Column>,
    pub from: Expr,
    /// The predicates are the items of the where phrase.
    pub predicates: Vec<Expr>,
}

impl Template {
    /// Makes a template with nothing but its table.
    pub fn new(kind: TemplateKind, from: Expr) -> Template {
        let (columns, by, predicates) = Default::default();
        Template { kind, limit: None, order: None, distinct: false, columns, by, from, predicates }
    }

    /// Returns whether this is a select with no by phrase, limit, order or `distinct`.
    pub fn is_plain_select(&self) -> bool {
        let shaped = self.limit.is_some() || self.order.is_some() || self.distinct;
        self.kind == TemplateKind::Select && self.by.is_empty() && !shaped
    }
}

#[derive(Debug, Clone)]
pub struct Order {
    pub descending: bool,
    pub key: Expr,
}

/// A lambda's parsed form.
#[derive(Debug)]
pub struct Definition {
    pub parameters: Vec<Name>,
    /// The rank is how many of the parameters must be given.
    pub rank: usize,
    pub body: Expr,
    /// The body's spans point into this text, which holds more than the lambda.
    pub text: Arc<[u8]>,
    /// This is the lambda's own part of that text.
    pub span: TextSpan,
}

impl Definition {
    /// Returns the parsed form of a lambda, if it has been parsed.
    pub fn of(lambda: &Lambda) -> Option<&Definition> {
        lambda.compiled.get()?.downcast_ref()
    }

    /// Works as [`Definition::of`] does, on a value that may be a lambda.
    pub fn of_value(value: &Value) -> Option<&Definition> {
        let Value::Function(function) = value else { return None };
        if let Function::Lambda(lambda) = &**function { Definition::of(lambda) } else { None }
    }
}

impl Expr {
    pub fn new(kind: ExprKind, span: TextSpan) -> Expr {
        Expr { kind, span }
    }

    pub fn apply(function: Expr, args: Vec<Expr>, span: TextSpan) -> Expr {
        Expr::new(ExprKind::Apply { function: Box::new(function), args }, span)
    }

    pub fn name(name: &str) -> Expr {
        Expr::new(ExprKind::Name(name.into()), TextSpan::NOWHERE)
    }

    pub fn literal(value: Value) -> Expr {
        Expr::new(ExprKind::Literal(value), TextSpan::NOWHERE)
    }

    pub fn as_literal(&self) -> Option<&Value> {
        if let ExprKind::Literal(value) = &self.kind { Some(value) } else { None }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.kind, ExprKind::Literal(_) | ExprKind::Keyword(_))
    }

    /// Returns whether `test` holds for the expression or for anything in it.
    pub fn contains(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        poll();
        test(self) || self.children().into_iter().any(|child| child.contains(test))
    }

    /// An expression that assigns or returns must have its parts evaluated in order, in one scope.
    pub fn has_effects(&self) -> bool {
        use Control::{Case, Match, Return};
        self.contains(&|it| {
            matches!(it.kind, ExprKind::Assign(_) | ExprKind::Control(Return | Match | Case, _))
        })
    }

    /// Returns the name and the index, if this is a name with or without one, as an assignment's
    /// left side is.
    pub fn as_place(&self) -> Option<(&Name, &[Expr])> {
        let (stem, index) = match &self.kind {
            ExprKind::Apply { function, args } => (&function.kind, &args[..]),
            other => (other, &[][..]),
        };
        if let ExprKind::Name(name) = stem { Some((name, index)) } else { None }
    }

    pub fn as_name(&self) -> Option<&str> {
        if let ExprKind::Name(name) = &self.kind { Some(name) } else { None }
    }

    /// Returns the keyword and its arguments, if this applies a keyword with none left out.
    pub fn as_call(&self) -> Option<(Keyword, &[Expr])> {
        let ExprKind::Apply { function, args } = &self.kind else { return None };
        let ExprKind::Keyword(keyword) = function.kind else { return None };
        let whole = args.len() >= keyword.rank && !args.iter().any(Expr::is_elided);
        whole.then_some((keyword, args))
    }

    pub fn is_elided(&self) -> bool {
        matches!(self.kind, ExprKind::Elided)
    }

    /// Returns the expressions directly inside this one, from left to right. A lambda's body is not
    /// among them: it sees none of the names around it.
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match &self.kind {
            Literal(_) | Name(_) | Keyword(_) | Elided => Vec::new(),
            List(items) | Control(_, items) => items.iter().collect(),
            Table { keys, columns } => keys.iter().chain(columns).map(|it| &it.expr).collect(),
            Apply { function, args } => [&**function].into_iter().chain(args).collect(),
            Derived(_, operand) => vec![operand],
            Compose(outer, inner) => vec![outer, inner],
            Assign(assign) => assign.index.iter().chain([&assign.value]).collect(),
            Template(template) => (template.limit.iter())
                .chain(template.order.iter().map(|order| &order.key))
                .chain(template.columns.iter().chain(&template.by).map(|it| &it.expr))
                .chain([&template.from])
                .chain(&template.predicates)
                .collect(),
        }
    }
}
