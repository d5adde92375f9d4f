//! Matrix algebra.

use tickwell_core::Ragged;
use tickwell_kernels::{Operand, poll};

use super::*;

pub static BUILTINS: &[Builtin] = &[
    Builtin::dyad("mmu", Class::Other, multiply),
    Builtin::monad("inv", Class::Other, invert),
    Builtin::dyad("lsq", Class::Other, least_squares),
];

/// Returns the type of a vector or a matrix of floats or reals, judged by its first row.
pub(super) fn float_type(x: &Value) -> Option<Type> {
    match x {
        Value::Vector(row) => Some(row.ty()).filter(|ty| matches!(ty, Type::Real | Type::Float)),
        Value::List(rows) if !rows.is_empty() => float_type(&rows.get(0)),
        _ => None,
    }
}

/// The items lie row after row.
struct Matrix {
    items: Vec<f64>,
    rows: usize,
    columns: usize,
}

impl Matrix {
    fn zeros(cx: &Context, rows: usize, columns: usize) -> Result<Matrix> {
        cx.reserve_many(rows.saturating_mul(columns), size_of::<f64>())?;
        Ok(Matrix { items: vec![0.0; rows * columns], rows, columns })
    }

    /// A vector is read as one row.
    fn of(cx: &Context, name: &str, x: &Value) -> Result<Matrix> {
        let unfit = |it: &Value| wants(name, "floats", it);
        float_type(x).ok_or_else(|| unfit(x))?;
        let rows = if x.as_vector().is_some() { Value::list([x.clone()]) } else { x.clone() };
        let mut matrix = Matrix::zeros(cx, rows.count(), rows.item(0).count())?;
        for (at, row) in rows.items().enumerate() {
            cx.step()?;
            ensure!(row.as_vector().is_some() && float_type(&row).is_some(), unfit(&row));
            same_length(matrix.columns, row.count())?;
            matrix.row_mut(at).copy_from_slice(Operand::<f64>::of(&row).items());
        }
        Ok(matrix)
    }

    fn row(&self, at: usize) -> &[f64] {
        &self.items[at * self.columns..][..self.columns]
    }

    fn row_mut(&mut self, at: usize) -> &mut [f64] {
        &mut self.items[at * self.columns..][..self.columns]
    }

    fn transposed(&self, cx: &Context) -> Result<Matrix> {
        let mut flipped = Matrix::zeros(cx, self.columns, self.rows)?;
        for row in 0..self.rows {
            poll();
            for (column, &item) in self.row(row).iter().enumerate() {
                flipped.items[column * self.rows + row] = item;
            }
        }
        Ok(flipped)
    }

    /// Gives the dot product of each of its rows with each of the other's.
    fn dot_rows(&self, cx: &Context, other: &Matrix) -> Result<Matrix> {
        same_length(self.columns, other.columns)?;
        let mut product = Matrix::zeros(cx, self.rows, other.rows)?;
        for row in 0..self.rows {
            for (column, item) in product.row_mut(row).iter_mut().enumerate() {
                poll();
                *item = dot(self.row(row), other.row(column));
            }
        }
        Ok(product)
    }

    /// Changes two different rows at once.
    fn pair(&mut self, a: usize, b: usize) -> Option<[&mut [f64]; 2]> {
        let span = |row: usize| row * self.columns..(row + 1) * self.columns;
        self.items.get_disjoint_mut([span(a), span(b)]).ok().filter(|_| a != b)
    }

    /// Finds the matrix that this square one must multiply to give `goal`, by elimination with
    /// partial pivoting. As in kdb+, it is all nulls if this one is singular.
    fn solve(mut self, mut goal: Matrix) -> Matrix {
        for at in 0..self.rows {
            let size = |row: &usize| self.row(*row)[at].abs();
            let best = (at..self.rows).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(at);
            let pivot = self.row(best)[at];
            if pivot == 0.0 {
                goal.items.fill(f64::NAN);
                break;
            }
            for [a, b] in [self.pair(at, best), goal.pair(at, best)].into_iter().flatten() {
                a.swap_with_slice(b);
            }
            for other in at + 1..self.rows {
                let factor = self.row(other)[at] / pivot;
                self.subtract(other, factor, at);
                goal.subtract(other, factor, at);
            }
        }
        for at in (0..self.rows).rev() {
            (at + 1..self.rows).for_each(|other| goal.subtract(at, self.row(at)[other], other));
            goal.row_mut(at).iter_mut().for_each(|item| *item /= self.row(at)[at]);
        }
        goal
    }

    /// Takes a multiple of the row `source` from the row `target`.
    fn subtract(&mut self, target: usize, factor: f64, source: usize) {
        poll();
        if let Some([target, source]) = self.pair(target, source) {
            target.iter_mut().zip(source).for_each(|(item, other)| *item -= factor * *other);
        }
    }

    fn into_vector(self, ty: Type) -> Value {
        Operand::Many(self.items.into()).into_value(ty)
    }

    fn into_rows(self, ty: Type) -> Value {
        let offsets = quota::collect((0..self.rows + 1).map(|row| (row * self.columns) as u64));
        let items = self.into_vector(ty).as_vector().cloned();
        items
            .and_then(|items| Ragged::new(offsets.into(), items))
            .map(Value::from)
            .unwrap_or_default()
    }
}

/// Four sums at once let the processor overlap the additions.
fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (x, y) in x.iter().zip(y) {
        (0..4).for_each(|lane| sums[lane] += x[lane] * y[lane]);
    }
    x_rest.iter().zip(y_rest).fold(sums.iter().sum(), |sum, (x, y)| sum + x * y)
}

/// The result is of reals only if both arguments are.
fn result_type(x: &Value, y: &Value) -> Type {
    float_type(x).max(float_type(y)).unwrap_or(Type::Float)
}

pub(super) fn multiply(cx: &Context, x: Value, y: Value) -> Result<Value> {
    if x.as_list().is_some() && x.count() > 0 && x.item(0).as_list().is_some() {
        return cx.each(x, |matrix| multiply(cx, matrix, y.clone()));
    }
    let (left, right) = (Matrix::of(cx, "mmu", &x)?, Matrix::of(cx, "mmu", &y)?);
    let columns = if y.as_vector().is_some() { right } else { right.transposed(cx)? };
    let (product, ty) = (left.dot_rows(cx, &columns)?, result_type(&x, &y));
    Ok(match (x.as_vector(), y.as_vector()) {
        (Some(_), Some(_)) => product.into_vector(ty).item(0),
        (None, None) => product.into_rows(ty),
        _ => product.into_vector(ty),
    })
}

fn invert(cx: &Context, x: Value) -> Result<Value> {
    ensure!(x.as_list().is_some(), wants("inv", "a matrix", &x));
    let matrix = Matrix::of(cx, "inv", &x)?;
    let Matrix { rows, columns, .. } = matrix;
    ensure!(rows == columns, Length, "inv wants a square matrix, not {rows} by {columns}");
    let mut identity = Matrix::zeros(cx, rows, rows)?;
    (0..rows).for_each(|at| identity.row_mut(at)[at] = 1.0);
    Ok(matrix.solve(identity).into_rows(result_type(&x, &x)))
}

/// Solves the normal equations of `x = result mmu y`.
fn least_squares(cx: &Context, x: Value, y: Value) -> Result<Value> {
    [&x, &y]
        .into_iter()
        .try_for_each(|it| it.as_list().map(drop).ok_or_else(|| wants("lsq", "matrices", it)))?;
    let (observed, basis) = (Matrix::of(cx, "lsq", &x)?, Matrix::of(cx, "lsq", &y)?);
    ensure!(basis.rows <= basis.columns, Length, "lsq's right side has more rows than columns");
    let goal = basis.dot_rows(cx, &observed)?;
    let weights = basis.dot_rows(cx, &basis)?.solve(goal);
    Ok(weights.transposed(cx)?.into_rows(result_type(&x, &y)))
}
