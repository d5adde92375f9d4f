//! Arithmetic and comparisons on numeric columns, in the form in which zone maps can bound them.

use tickwell_core::{ColumnSchema, ColumnType, Type, Value};
use tickwell_kernels::arithmetic::promoted;
use tickwell_kernels::{Operand, poll};

use super::expr::{Expr, per_symbol_index};
use super::function::{Arithmetic, Operation};
use super::source::Source;

#[derive(Clone)]
pub struct Formula {
    pub ty: Type,
    pub term: Term,
}

#[derive(Clone)]
pub enum Term {
    /// NaN stands for a null.
    Constant(f64),
    Column(ColumnSchema),
    /// One of the values that the scan knows for each symbol.
    PerSymbol(usize),
    Operation(Arithmetic, Box<[Formula; 2]>),
}

/// Something that holds for every row that passes a predicate.
#[derive(Clone)]
pub enum ZoneTest {
    Above { upper: Formula, lower: Formula, strictly: bool },
    All(Vec<ZoneTest>),
    Any(Vec<ZoneTest>),
}

impl Formula {
    /// Only longs and floats are computed with, since narrower types round or wrap too soon.
    pub fn of(expr: &Expr, source: &Source, per_symbol: &[Option<Type>]) -> Option<Formula> {
        poll();
        if let Some(value) = expr.as_literal() {
            return Formula::constant(value);
        }
        if let Some(at) = expr.as_column().and_then(per_symbol_index) {
            return Formula::leaf((*per_symbol.get(at)?)?, Term::PerSymbol(at));
        }
        if let Some(name) = expr.as_column() {
            let column = source.stored()?.schema.column(name)?;
            let ColumnType::Scalar(ty) = column.ty else { return None };
            return Formula::leaf(ty, Term::Column(column.clone()));
        }
        let of = |operand| Formula::of(operand, source, per_symbol);
        let (operator, left, right) = match expr.as_operation()? {
            // The narrowest of zeros leaves the type to the operand.
            (Operation::Negate, [only]) => {
                (Arithmetic::Subtract, Formula::leaf(Type::Short, Term::Constant(0.0))?, of(only)?)
            }
            (Operation::Arithmetic(operator), [left, right]) => (operator, of(left)?, of(right)?),
            _ => return None,
        };
        let ty =
            if operator == Arithmetic::Divide { Type::Float } else { promoted(left.ty, right.ty) };
        let term = Term::Operation(operator, Box::new([left, right]));
        matches!(ty, Type::Long | Type::Float).then_some(Formula { ty, term })
    }

    pub fn constant(value: &Value) -> Option<Formula> {
        let ty = value.as_atom()?.ty();
        Formula::leaf(ty, Term::Constant(*Operand::<f64>::of(value).items().first()?))
    }

    fn leaf(ty: Type, term: Term) -> Option<Formula> {
        use Type::*;
        matches!(ty, Short | Int | Long | Real | Float).then_some(Formula { ty, term })
    }

    pub fn above(&self, lower: &Formula, strictly: bool) -> ZoneTest {
        ZoneTest::Above { upper: self.clone(), lower: lower.clone(), strictly }
    }
}
