//! Encoding a value as a message's body.

use tickwell_core::{Atom, Attribute, Dict, Function, Ragged, Symbols, Table, Type, Value, Vector};

use crate::allowance::Allowance;
use crate::handshake::{CAPABILITY, check_readable};
use crate::{Error, Grant, HEADER_BYTES, Limits, MAX_MESSAGE_BYTES, Result, code, put};

const MAX_BODY_BYTES: usize = MAX_MESSAGE_BYTES - HEADER_BYTES;

/// Limits on an outgoing body. Values share their parts, and a vector of symbols holds each name
/// once, so a small value can encode to a great many bytes.
pub struct EncodeLimits<'a> {
    pub max_bytes: usize,
    /// The recipient's capability, from its handshake.
    pub capability: u8,
    /// The encoder asks this for memory before it copies bytes.
    pub grant: Grant<'a>,
}

impl<'a> EncodeLimits<'a> {
    /// All that the protocol can carry.
    pub fn widest(grant: Grant<'a>) -> EncodeLimits<'a> {
        EncodeLimits { max_bytes: MAX_BODY_BYTES, capability: CAPABILITY, grant }
    }
}

/// Appends a value's little-endian body. After an error, nothing has been appended.
pub fn encode(out: &mut Vec<u8>, value: &Value) -> Result<()> {
    encode_within(out, value, EncodeLimits::widest(&mut |_| true))
}

/// Like [`encode`], but fails if the body would exceed the limits.
pub fn encode_within(out: &mut Vec<u8>, value: &Value, limits: EncodeLimits) -> Result<()> {
    Encoder::new(out, limits, usize::MAX).run(value).map(drop)
}

/// A long vector that is sent from its own memory, and the offset in the message where its items
/// belong.
pub type ZeroCopyVector = (usize, Vector);

/// Like [`encode`], but leaves out the items of long vectors, which can be sent without a copy.
pub(crate) fn encode_zero_copy(
    out: &mut Vec<u8>,
    value: &Value,
    limits: EncodeLimits,
) -> Result<Vec<ZeroCopyVector>> {
    const LEAST_ZERO_COPY_BYTES: usize = 128 << 10;
    Encoder::new(out, limits, LEAST_ZERO_COPY_BYTES).run(value)
}

struct Encoder<'a, 'g> {
    out: &'a mut Vec<u8>,
    start: usize,
    /// The limit on the body's size, less the bytes of the zero-copy vectors.
    room_bytes: usize,
    max_bytes: usize,
    capability: u8,
    memory: Allowance<'g>,
    least_zero_copy_bytes: usize,
    zero_copy: Vec<ZeroCopyVector>,
}

impl<'a, 'g> Encoder<'a, 'g> {
    fn new(
        out: &'a mut Vec<u8>,
        limits: EncodeLimits<'g>,
        least_zero_copy_bytes: usize,
    ) -> Encoder<'a, 'g> {
        let max_bytes = limits.max_bytes.min(MAX_BODY_BYTES);
        Encoder {
            start: out.len(),
            out,
            room_bytes: max_bytes,
            max_bytes,
            capability: limits.capability,
            memory: Allowance::new(limits.grant),
            least_zero_copy_bytes,
            zero_copy: Vec::new(),
        }
    }

    fn run(mut self, value: &Value) -> Result<Vec<ZeroCopyVector>> {
        let result = self.value(value, 0).and_then(|()| self.allow(0));
        result.inspect_err(|_| self.out.truncate(self.start)).map(|()| self.zero_copy)
    }

    fn allow(&self, bytes: usize) -> Result<()> {
        if (self.out.len() - self.start).saturating_add(bytes) > self.room_bytes {
            return Err(Error::TooLong(self.max_bytes));
        }
        Ok(())
    }

    /// Makes room for `bytes` more, if they are allowed.
    fn expect(&mut self, bytes: usize) -> Result<()> {
        self.allow(bytes)?;
        self.memory.need(self.out.len() - self.start + bytes)?;
        self.out.reserve(bytes);
        Ok(())
    }

    fn value(&mut self, value: &Value, depth: usize) -> Result<()> {
        if depth > Limits::WIDEST.depth {
            return Err(Error::limit("the nesting of a message", Limits::WIDEST.depth));
        }
        self.expect(0)?;
        let (depth, start) = (depth + 1, self.out.len());
        match value {
            Value::Null => put::null(self.out),
            Value::Atom(atom) => {
                check_readable(atom.ty(), self.capability)?;
                if let Atom::Symbol(name) = atom {
                    self.expect(name.as_bytes().len())?;
                }
                put::atom(self.out, atom);
            }
            Value::Vector(vector) => self.vector(vector)?,
            Value::List(list) => {
                put::list_head(self.out, list.len());
                match list.ragged().filter(|ragged| ragged.ty() != Type::Symbol) {
                    Some(ragged) => self.ragged(ragged)?,
                    None => list.iter().try_for_each(|item| self.value(&item, depth))?,
                }
            }
            Value::Dict(dict) => self.dict(dict, depth)?,
            Value::Table(table) => self.table(table, depth)?,
            Value::Function(function) => self.function(function, depth)?,
            Value::Stored(_) => return Err(Error::malformed("a table's rows were never read")),
        }
        if matches!(value, Value::List(_) | Value::Table(_)) {
            self.out[start + 1] = value.attribute() as u8;
        }
        Ok(())
    }

    fn vector(&mut self, vector: &Vector) -> Result<()> {
        check_readable(vector.ty(), self.capability)?;
        put::vector_head(self.out, vector.ty(), vector.attribute, vector.len());
        let Some(symbols) = vector.symbols() else {
            let bytes = vector.bytes();
            self.allow(bytes.len())?;
            if bytes.len() < self.least_zero_copy_bytes {
                self.expect(bytes.len())?;
                self.out.extend_from_slice(bytes);
            } else {
                // The last item is copied, so the message stays unfinished until its sender has
                // seen that the file beneath the others was not cut short.
                let zero_copy = vector.slice(0..vector.len() - 1);
                let last = &bytes[zero_copy.bytes().len()..];
                self.room_bytes -= zero_copy.bytes().len();
                self.zero_copy.push((self.out.len(), zero_copy));
                self.out.extend_from_slice(last);
            }
            return Ok(());
        };
        self.symbols(symbols)
    }

    fn symbols(&mut self, symbols: &Symbols) -> Result<()> {
        /// Names of this length take so little that a guess at their sum does no harm.
        const SHORT_NAME_BYTES: usize = 32;
        // Summing the names' lengths is a pass of its own, made only where the guess will not do.
        let longest = symbols.domain.longest_name() + 1;
        if longest > SHORT_NAME_BYTES || self.expect(longest * symbols.codes.len()).is_err() {
            let lengths = symbols.names().map(|name| name.as_bytes().len() + 1);
            self.expect(lengths.fold(0, usize::saturating_add))?;
        }
        put::names(self.out, symbols);
        Ok(())
    }

    fn ragged(&mut self, ragged: &Ragged) -> Result<()> {
        let (ty, bytes) = (ragged.ty(), ragged.items().bytes());
        let (rows, width) = (ragged.rows(), ty.width());
        if rows > 0 {
            check_readable(ty, self.capability)?;
        }
        self.expect(ragged.span(0..rows).len() * width + rows * put::HEAD_BYTES)?;
        for &[start, end] in ragged.offsets().array_windows() {
            let (start, end) = (start as usize, end as usize);
            put::vector(self.out, ty, end - start, &bytes[start * width..end * width]);
        }
        Ok(())
    }

    fn dict(&mut self, dict: &Dict, depth: usize) -> Result<()> {
        self.out.push(if dict.sorted { code::SORTED_DICT } else { code::DICT });
        let keys = self.out.len();
        self.value(dict.keys(), depth)?;
        if dict.sorted {
            // Every kind of list has its attribute in its second byte.
            self.out[keys + 1] = Attribute::Sorted as u8;
        }
        self.value(dict.values(), depth)
    }

    fn table(&mut self, table: &Table, depth: usize) -> Result<()> {
        self.expect(table.names().iter().map(|name| name.as_bytes().len() + 1).sum())?;
        put::table_head(self.out, table.names().iter());
        put::list_head(self.out, table.columns().len());
        table.columns().iter().try_for_each(|column| self.value(column, depth))
    }

    fn function(&mut self, function: &Function, depth: usize) -> Result<()> {
        match function {
            Function::Lambda(lambda) => self.lambda(lambda.context.as_bytes(), &lambda.source)?,
            // In kdb+ too, most such builtins are lambdas.
            Function::Named(word) => self.lambda(b"", word.as_bytes())?,
            Function::Unary(number) => self.out.extend([code::UNARY, *number]),
            Function::Binary(number) => self.out.extend([code::BINARY, *number]),
            Function::Iterator(number) => self.out.extend([code::ITERATOR, *number]),
            Function::Projection(items) => self.counted(code::PROJECTION, items, depth)?,
            Function::Composition(items) => self.counted(code::COMPOSITION, items, depth)?,
            Function::Derived(iterator, value) => {
                self.out.push(code::FIRST_DERIVED + iterator);
                self.value(value, depth)?;
            }
        }
        Ok(())
    }

    fn lambda(&mut self, context: &[u8], source: &[u8]) -> Result<()> {
        self.expect(context.len() + source.len())?;
        self.out.push(code::LAMBDA);
        put::name(self.out, context);
        put::string(self.out, source);
        Ok(())
    }

    fn counted(&mut self, code: u8, items: &[Value], depth: usize) -> Result<()> {
        self.out.push(code);
        self.out.extend((items.len() as u32).to_le_bytes());
        items.iter().try_for_each(|item| self.value(item, depth))
    }
}
