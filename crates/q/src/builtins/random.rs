//! Random numbers: roll, deal and permute.

use fastrand::Rng;
use foldhash::HashSet;
use tickwell_core::{Guid, Symbols};
use tickwell_kernels::{Operand, poll_at};

use super::*;

pub static BUILTINS: &[Builtin] =
    &[Builtin::monad("rand", Class::Random, |cx, x| Ok(draw(cx, 1, &x)?.item(0))).taking_stored()];

/// Evaluates `count?from`. A negative count draws nothing twice, and a null one draws everything.
pub(super) fn draw(cx: &Context, count: i64, from: &Value) -> Result<Value> {
    let from = from.as_dict().map_or(from, Dict::values);
    let is_list = from.is_list() || matches!(from, Value::Stored(_));
    let size = match count {
        i64::MIN if is_list => length(from)?,
        i64::MIN => arguments::count("0N?", from)?,
        _ => count.unsigned_abs() as usize,
    };
    let mut draw = Draw { cx, rng: cx.generator(), count: size, is_distinct: count < 0 };
    match from {
        Value::Atom(atom) => draw.values(atom),
        _ if is_list => {
            // As an index past its end does, an empty list gives nulls.
            let items = length(from)?.max(usize::from(count > 0));
            let places = draw.numbers(items as u128)?;
            cx.take(from, &places.into_iter().map(|at| at as usize).collect::<Vec<_>>())
        }
        _ => Err(unfit("a random draw", from)),
    }
}

struct Draw<'a> {
    cx: &'a Context<'a>,
    rng: Rng,
    count: usize,
    is_distinct: bool,
}

impl Draw<'_> {
    /// Draws values of an atom's type. As a rule they lie between zero and the atom.
    fn values(&mut self, limit: &Atom) -> Result<Value> {
        let ty = limit.ty();
        let can_deal =
            matches!(ty, Type::Short | Type::Int | Type::Long | Type::Guid | Type::Symbol);
        ensure!(can_deal || !self.is_distinct, Type, "a {ty} can be rolled, but not dealt");
        let vector = match *limit {
            Atom::Guid(_) => {
                // A deal is for identifiers, so it must differ between connections and runs.
                if self.is_distinct {
                    self.rng = Rng::with_seed(fastrand::u64(..) ^ clock_nanos());
                }
                Vector::new(ty, self.each(|rng| Guid(rng.u128(..).to_be_bytes()))?)
            }
            Atom::Symbol(ref letters) => self.symbols(letters)?.into(),
            Atom::Boolean(_) => Vector::new(ty, self.each(|rng| rng.u8(..2))?),
            Atom::Char(b' ') => Vector::new(ty, self.each(|rng| rng.u8(b'a'..=b'z'))?),
            Atom::Byte(0) | Atom::Char(0) => Vector::new(ty, self.each(|rng| rng.u8(..))?),
            Atom::Byte(end) | Atom::Char(end) => Vector::new(ty, self.each(|rng| rng.u8(..end))?),
            Atom::Real(end) => Vector::new(ty, self.each(|rng| end * rng.f32())?),
            Atom::Float(end) | Atom::Datetime(end) => {
                Vector::new(ty, self.each(|rng| end * rng.f64())?)
            }
            _ => return self.integers(ty, limit.as_long().unwrap_or_default()),
        };
        Ok(vector.into())
    }

    fn integers(&mut self, ty: Type, end: i64) -> Result<Value> {
        let greatest = i64::MAX >> (64 - 8 * ty.width());
        let (least, choices) = match end {
            ..0 => return Err(Error::domain("a random number's limit cannot be negative or null")),
            0 if ty.is_temporal() => (0, 1),
            // Zero stands for every number of the type but its null.
            0 => (-greatest, 2 * greatest as u128 + 1),
            _ => (0, end as u128),
        };
        let numbers = self.numbers(choices)?.into_iter().map(|it| least.wrapping_add_unsigned(it));
        Ok(Operand::Many(numbers.collect::<Vec<_>>().into()).into_value(ty))
    }

    /// The name of a symbol such as `` `3`` says how many letters each of them has.
    fn symbols(&mut self, letters: &Symbol) -> Result<Symbols> {
        let &[letters @ b'1'..=b'8'] = letters.as_bytes() else {
            return Err(Error::domain("a random symbol has from `1 to `8 letters"));
        };
        let letters = usize::from(letters - b'0');
        let name = |number: u64| -> Vec<u8> {
            (0..letters).map(|at| b'a' + (number >> (4 * at) & 15) as u8).collect()
        };
        let numbers = self.numbers(1 << (4 * letters))?;
        Ok(Symbols::from_names(numbers.into_iter().map(name)))
    }

    /// Draws numbers that are less than `choices`.
    fn numbers(&mut self, choices: u128) -> Result<Vec<u64>> {
        let (count, last) = (self.count, choices.saturating_sub(1) as u64);
        if !self.is_distinct {
            return self.each(|rng| rng.u64(..=last));
        }
        ensure!(count as u128 <= choices, Length, "{count} items cannot be dealt from {choices}");
        if choices > 4 * count as u128 {
            self.cx.reserve_items(count, 3 * size_of::<u64>())?;
            let mut seen = HashSet::with_capacity_and_hasher(count, Default::default());
            return self.each(|rng| {
                loop {
                    let number = rng.u64(..=last);
                    if seen.insert(number) {
                        break number;
                    }
                }
            });
        }
        self.cx.reserve_items(choices.try_into().unwrap_or(usize::MAX), size_of::<u64>())?;
        let mut pack = Vec::from_iter(0..choices as u64);
        for at in 0..count {
            poll_at(at);
            let other = self.rng.usize(at..pack.len());
            pack.swap(at, other);
        }
        pack.truncate(count);
        pack.shrink_to_fit();
        Ok(pack)
    }

    fn each<T>(&mut self, mut make: impl FnMut(&mut Rng) -> T) -> Result<Vec<T>> {
        self.cx.reserve_many(self.count, size_of::<T>())?;
        Ok((0..self.count).inspect(|&at| poll_at(at)).map(|_| make(&mut self.rng)).collect())
    }
}

fn clock_nanos() -> u64 {
    jiff::Timestamp::now().as_nanosecond() as u64
}
