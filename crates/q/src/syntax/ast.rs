//! What the parser makes of q text.

use std::sync::Arc;

use tickwell_core::Value;
use tickwell_kernels::TextSpan;
use tickwell_kernels::interrupt::poll;

use super::keyword::Keyword;

pub type Name = Arc<str>;

#[derive(Debug, Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: TextSpan,
}

#[derive(Debug, Clone)]
pub enum ExprKind {
    /// Data, or a lambda.
    Literal(Value),
    /// A column, a local, a table or a stored function. It keeps its dots: `time.minute`, `.z.d`.
    Name(Name),
    /// Synonyms such as `and` and `&` give the same keyword.
    Keyword(Keyword),
    /// An argument that was left out, as in `f[;1]`.
    Elided,
    /// `(a;b)`
    List(Vec<Expr>),
    /// `([keys] columns)`
    Table {
        keys: Vec<Column>,
        columns: Vec<Column>,
    },
    /// `f[x;y]`, `x f y` and `f x` alike; indexing too.
    Apply {
        function: Box<Expr>,
        args: Vec<Expr>,
    },
    /// `f'`, `f/` and the rest.
    Derived(Adverb, Box<Expr>),
    /// `f g@`: the first is applied to the result of the second.
    Compose(Box<Expr>, Box<Expr>),
    /// Forms that decide which of their parts are evaluated.
    Control(Control, Vec<Expr>),
    Assign(Box<Assign>),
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
    pub const ALL: [Adverb; 6] = {
        use Adverb::*;
        [Each, Over, Scan, Prior, EachRight, EachLeft]
    };

    pub fn glyph(self) -> &'static str {
        ["'", "/", "\\", "':", "/:", "\\:"][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    /// `a;b`, with the value of the last.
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
}

/// `name:value`, `name+:value` or `name[index]:value`.
#[derive(Debug, Clone)]
pub struct Assign {
    pub name: Name,
    pub index: Vec<Expr>,
    pub operator: Option<Keyword>,
    pub value: Expr,
}

/// An item of a select phrase, a by phrase or a table literal.
#[derive(Debug, Clone)]
pub struct Column {
    /// Only if one was written.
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
    /// `select[n]` or `select[m n]`.
    pub limit: Option<Expr>,
    /// `select[>c]`
    pub order: Option<Order>,
    /// `select distinct` with no `by`. Anywhere else `distinct` is the ordinary keyword.
    pub distinct: bool,
    pub columns: Vec<Column>,
    pub by: Vec<Column>,
    pub from: Expr,
    /// The where phrase.
    pub predicates: Vec<Expr>,
}

impl Template {
    /// A template with nothing but its table.
    pub fn new(kind: TemplateKind, from: Expr) -> Template {
        let (columns, by, predicates) = Default::default();
        Template { kind, limit: None, order: None, distinct: false, columns, by, from, predicates }
    }

    /// Whether it is a select with no by phrase, limit, order or `distinct`.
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
    /// How many of the parameters must be given.
    pub rank: usize,
    pub body: Expr,
    /// The whole text that the body's spans point into.
    pub text: Arc<[u8]>,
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

    /// Whether `test` holds for the expression or for anything in it.
    pub fn contains(&self, test: &impl Fn(&Expr) -> bool) -> bool {
        poll();
        test(self) || self.children().into_iter().any(|child| child.contains(test))
    }

    /// Whether it assigns or returns, so that its parts must be evaluated in order and in one scope.
    pub fn has_effects(&self) -> bool {
        self.contains(&|it| {
            matches!(it.kind, ExprKind::Assign(_) | ExprKind::Control(Control::Return, _))
        })
    }

    pub fn as_name(&self) -> Option<&str> {
        if let ExprKind::Name(name) = &self.kind { Some(name) } else { None }
    }

    /// The keyword and its arguments, if this applies a keyword with none left out.
    pub fn as_call(&self) -> Option<(Keyword, &[Expr])> {
        let ExprKind::Apply { function, args } = &self.kind else { return None };
        let ExprKind::Keyword(keyword) = function.kind else { return None };
        let whole = args.len() >= keyword.rank && !args.iter().any(Expr::is_elided);
        whole.then_some((keyword, args))
    }

    pub fn is_elided(&self) -> bool {
        matches!(self.kind, ExprKind::Elided)
    }

    /// The expressions directly inside this one, from left to right. A lambda's body is not among
    /// them: it sees none of the names around it.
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
