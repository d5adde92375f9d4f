//! From a value to a body.

use tickwell_core::{Attribute, Dict, Function, Ragged, Table, Type, Value, Vector};

use crate::{Error, HEADER_BYTES, Limits, MAX_MESSAGE_BYTES, Result, code, put};

/// Appends a value's little-endian body, or nothing.
pub fn encode(out: &mut Vec<u8>, value: &Value) -> Result<()> {
    encode_within(out, value, MAX_MESSAGE_BYTES - HEADER_BYTES)
}

/// As [`encode`], but gives up at `max_bytes`. Values share their parts, so a small one can stand
/// for a great many bytes.
pub fn encode_within(out: &mut Vec<u8>, value: &Value, max_bytes: usize) -> Result<()> {
    Encoder::new(out, max_bytes, usize::MAX).run(value).map(drop)
}

/// A vector whose items belong at an offset of some encoded bytes, and have not been copied there.
pub type Lent = (usize, Vector);

/// As [`encode`], but leaves out the items of long vectors, which can be sent from where they lie.
pub(crate) fn encode_lending(out: &mut Vec<u8>, value: &Value) -> Result<Vec<Lent>> {
    const LEAST_LENT_BYTES: usize = 128 << 10;
    Encoder::new(out, MAX_MESSAGE_BYTES - HEADER_BYTES, LEAST_LENT_BYTES).run(value)
}

struct Encoder<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    /// Less those that have been lent.
    room_bytes: usize,
    max_bytes: usize,
    least_lent_bytes: usize,
    lent: Vec<Lent>,
}

impl Encoder<'_> {
    fn new(out: &mut Vec<u8>, max_bytes: usize, least_lent_bytes: usize) -> Encoder<'_> {
        let start = out.len();
        Encoder { out, start, room_bytes: max_bytes, max_bytes, least_lent_bytes, lent: Vec::new() }
    }

    fn run(mut self, value: &Value) -> Result<Vec<Lent>> {
        let result = self.value(value, 0).and_then(|()| self.allow(0));
        result.inspect_err(|_| self.out.truncate(self.start)).map(|()| self.lent)
    }

    fn allow(&self, bytes: usize) -> Result<()> {
        if (self.out.len() - self.start).saturating_add(bytes) > self.room_bytes {
            return Err(Error::limit("the size of a message in bytes", self.max_bytes));
        }
        Ok(())
    }

    /// Makes room for `bytes` more, if they are allowed.
    fn expect(&mut self, bytes: usize) -> Result<()> {
        self.allow(bytes).map(|()| self.out.reserve(bytes))
    }

    fn value(&mut self, value: &Value, depth: usize) -> Result<()> {
        if depth > Limits::WIDEST.depth {
            return Err(Error::limit("the nesting of a message", Limits::WIDEST.depth));
        }
        self.expect(0)?;
        let depth = depth + 1;
        match value {
            Value::Null => put::null(self.out),
            Value::Atom(atom) => put::atom(self.out, atom),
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
        Ok(())
    }

    fn vector(&mut self, vector: &Vector) -> Result<()> {
        put::vector_head(self.out, vector.ty(), vector.attribute, vector.len());
        let Some(symbols) = vector.symbols() else {
            let bytes = vector.bytes();
            self.allow(bytes.len())?;
            if bytes.len() < self.least_lent_bytes {
                self.out.extend_from_slice(bytes);
            } else {
                // The last item is copied, so the message stays unfinished until its sender has seen
                // that the file beneath the others was not cut short.
                let lent = vector.slice(0..vector.len() - 1);
                let last = &bytes[lent.bytes().len()..];
                self.room_bytes -= lent.bytes().len();
                self.lent.push((self.out.len(), lent));
                self.out.extend_from_slice(last);
            }
            return Ok(());
        };
        // Summing the names' lengths is a pass of its own, made only where they might not fit.
        let rows = vector.len();
        if (symbols.domain.longest_name() + 1).saturating_mul(rows) <= self.max_bytes {
            self.expect(rows)?;
        } else {
            self.expect(symbols.names().map(|name| name.as_bytes().len() + 1).sum())?;
        }
        put::names(self.out, symbols);
        Ok(())
    }

    fn ragged(&mut self, ragged: &Ragged) -> Result<()> {
        let (ty, bytes) = (ragged.ty(), ragged.items().bytes());
        let (rows, width) = (ragged.rows(), ty.width());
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
        put::table_head(self.out, table.names().iter());
        put::list_head(self.out, table.columns().len());
        table.columns().iter().try_for_each(|column| self.value(column, depth))
    }

    fn function(&mut self, function: &Function, depth: usize) -> Result<()> {
        match function {
            Function::Lambda(lambda) => self.lambda(lambda.context.as_bytes(), &lambda.source),
            // In kdb+ too, most such words are lambdas.
            Function::Named(word) => self.lambda(b"", word.as_bytes()),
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

    fn lambda(&mut self, context: &[u8], source: &[u8]) {
        self.out.push(code::LAMBDA);
        put::name(self.out, context);
        put::string(self.out, source);
    }

    fn counted(&mut self, code: u8, items: &[Value], depth: usize) -> Result<()> {
        self.out.push(code);
        self.out.extend((items.len() as u32).to_le_bytes());
        items.iter().try_for_each(|item| self.value(item, depth))
    }
}
