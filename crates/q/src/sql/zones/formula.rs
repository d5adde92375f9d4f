//! Arithmetic on a stored table's numeric columns.

use tickwell_core::{ColumnSchema, ColumnType, Type, Value};

use crate::interrupt::poll;
use crate::kernels::arithmetic::promoted;
use crate::kernels::operand::{Operand, item_type};
use crate::sql::plan::{Source, as_literal, per_symbol_index};
use crate::sql::scan::PerSymbol;
use crate::syntax::Expr;

#[derive(Clone)]
pub struct Formula {
    pub ty: Type,
    pub kind: Kind,
}

#[derive(Clone)]
pub enum Kind {
    /// NaN for a null.
    Constant(f64),
    Column(ColumnSchema),
    /// By its place among the scan's.
    PerSymbol(usize),
    Operation(Operator, Box<[Formula; 2]>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Plus,
    Minus,
    Times,
    Over,
}

impl Formula {
    /// Only longs and floats are reckoned with, since narrower types round or wrap too soon.
    pub fn of(expr: &Expr, source: &Source, per_symbol: &[PerSymbol]) -> Option<Formula> {
        poll();
        if let Some(value) = as_literal(expr) {
            return Formula::constant(value);
        }
        if let Some(name) = expr.as_name() {
            return Formula::named(name, source, per_symbol);
        }
        let of = |operand| Formula::of(operand, source, per_symbol);
        let (word, operands) = expr.as_call()?;
        let (operator, left, right) = match (word.name, operands) {
            ("neg", [only]) => {
                // The narrowest of zeros leaves the type to the operand.
                let zero = Formula { ty: Type::Short, kind: Kind::Constant(0.0) };
                (Operator::Minus, zero, only)
            }
            ("+", [left, right]) => (Operator::Plus, of(left)?, right),
            ("-", [left, right]) => (Operator::Minus, of(left)?, right),
            ("*", [left, right]) => (Operator::Times, of(left)?, right),
            ("%", [left, right]) => (Operator::Over, of(left)?, right),
            _ => return None,
        };
        let right = of(right)?;
        let ty = if operator == Operator::Over { Type::Float } else { promoted(left.ty, right.ty) };
        let kind = Kind::Operation(operator, Box::new([left, right]));
        matches!(ty, Type::Long | Type::Float).then_some(Formula { ty, kind })
    }

    pub fn constant(value: &Value) -> Option<Formula> {
        let number = Operand::<f64>::of(value).items().first().copied()?;
        Formula::leaf(value.as_atom()?.ty(), Kind::Constant(number))
    }

    fn named(name: &str, source: &Source, per_symbol: &[PerSymbol]) -> Option<Formula> {
        if let Some(at) = per_symbol_index(name) {
            return Formula::leaf(item_type(&per_symbol.get(at)?.items)?, Kind::PerSymbol(at));
        }
        let column = source.stored()?.schema.column(name)?;
        let ColumnType::Scalar(ty) = column.ty else { return None };
        Formula::leaf(ty, Kind::Column(column.clone()))
    }

    fn leaf(ty: Type, kind: Kind) -> Option<Formula> {
        use Type::*;
        matches!(ty, Short | Int | Long | Real | Float).then_some(Formula { ty, kind })
    }
}
