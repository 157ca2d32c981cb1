//! Reads a Python pickle as data. Nothing in it is run.
//!
//! A pickle is a program for a stack machine, whose opcodes are listed in Python's `pickletools`.
//! Where it would call a function or build an instance, this reader only notes the call. So a
//! checkpoint may hold objects of any class beside its weights. `burn-store` has a reader too, but
//! that lacks complex tensors, drops a tensor's conjugate and negative bits, and refuses a
//! `defaultdict`.
//!
//! Objects live in one list and name each other by index, so memory is linear in the pickle's length.

use std::{collections::HashMap, io};

use super::errors::damaged;

/// An index into [`Pickle::objects`].
pub(super) type Id = usize;

#[derive(Debug)]
pub(super) enum Object {
    /// A whole number, or a boolean as 0 or 1.
    Integer(i64),
    Text(String),
    /// The name of a function, a class or a constant, without its module.
    Global(String),
    /// A list, a tuple or a set.
    Sequence(Vec<Id>),
    /// A dict, or the result of a call, which may be filled like one. Keys and values alternate.
    Mapping {
        call: Option<Call>,
        items: Vec<Id>,
    },
    /// A reference to data outside the pickle, which PyTorch uses for a storage.
    Persistent(Id),
    /// `None`, a float, or anything else that no tensor depends on.
    Other,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Call {
    pub function: Id,
    pub arguments: Id,
}

pub(super) struct Pickle {
    pub objects: Vec<Object>,
    pub root: Id,
}

impl Pickle {
    /// Reads one pickle from the start of `bytes`, and moves them past it.
    pub fn read(bytes: &mut &[u8]) -> io::Result<Self> {
        let mut machine = Machine { bytes, ..Machine::default() };
        loop {
            match machine.take(1)?[0] {
                b'.' => break,
                opcode => machine.step(opcode)?,
            }
        }
        let root = machine.pop()?;
        *bytes = machine.bytes;
        Ok(Self { objects: machine.objects, root })
    }

    pub fn integer(&self, id: Id) -> Option<i64> {
        if let Object::Integer(value) = self.objects[id] { Some(value) } else { None }
    }

    /// A string, or the name of a global.
    pub fn text(&self, id: Id) -> Option<&str> {
        if let Object::Text(text) | Object::Global(text) = &self.objects[id] {
            Some(text)
        } else {
            None
        }
    }

    pub fn sequence(&self, id: Id) -> Option<&[Id]> {
        if let Object::Sequence(items) = &self.objects[id] { Some(items) } else { None }
    }

    /// The value of a dict under a string.
    pub fn get(&self, id: Id, key: &str) -> Option<Id> {
        let Object::Mapping { items, .. } = &self.objects[id] else { return None };
        items
            .as_chunks()
            .0
            .iter()
            .find(|[name, _]| self.text(*name) == Some(key))
            .map(|[_, value]| *value)
    }
}

#[derive(Default)]
struct Machine<'a> {
    bytes: &'a [u8],
    objects: Vec<Object>,
    stack: Vec<Id>,
    /// The height of the stack at each open mark.
    marks: Vec<usize>,
    memo: HashMap<u64, Id>,
}

impl<'a> Machine<'a> {
    fn step(&mut self, opcode: u8) -> io::Result<()> {
        match opcode {
            // PROTO and FRAME.
            0x80 => drop(self.take(1)?),
            0x95 => drop(self.take(8)?),
            // MARK, POP, POP_MARK and DUP.
            b'(' => self.marks.push(self.stack.len()),
            b'0' if self.marks.last() == Some(&self.stack.len()) => drop(self.marks.pop()),
            b'0' => drop(self.pop()?),
            b'1' => drop(self.pop_to_mark()?),
            b'2' => self.stack.push(self.top()?),
            // BINPUT, LONG_BINPUT and MEMOIZE, and then BINGET and LONG_BINGET.
            b'q' | b'r' | 0x94 => {
                let key = match opcode {
                    b'q' => self.number(1)?,
                    b'r' => self.number(4)?,
                    _ => self.memo.len() as u64,
                };
                self.memo.insert(key, self.top()?);
            }
            b'h' | b'j' => {
                let key = self.number(if opcode == b'h' { 1 } else { 4 })?;
                self.stack.push(*self.memo.get(&key).ok_or_else(malformed)?);
            }
            // APPEND, SETITEM, and then APPENDS, SETITEMS and ADDITEMS.
            b'a' | b's' | b'e' | b'u' | 0x90 => {
                let added = match opcode {
                    b'a' => self.pop_many(1)?,
                    b's' => self.pop_many(2)?,
                    _ => self.pop_to_mark()?,
                };
                let target = self.top()?;
                match (&mut self.objects[target], opcode) {
                    (Object::Mapping { items, .. }, b's' | b'u')
                    | (Object::Sequence(items), b'a' | b'e') => items.extend(added),
                    _ => {}
                }
            }
            // BUILD gives an object its attributes, which hold no state dict.
            b'b' => drop(self.pop()?),
            _ => {
                let object = self.object(opcode)?;
                self.stack.push(self.objects.len());
                self.objects.push(object);
            }
        }
        Ok(())
    }

    /// The object that an opcode makes.
    fn object(&mut self, opcode: u8) -> io::Result<Object> {
        Ok(match opcode {
            // NEWFALSE, NEWTRUE, BININT1, BININT2 and BININT.
            0x89 => Object::Integer(0),
            0x88 => Object::Integer(1),
            b'K' => Object::Integer(self.number(1)? as i64),
            b'M' => Object::Integer(self.number(2)? as i64),
            b'J' => Object::Integer((self.number(4)? as i32).into()),
            // LONG1 and LONG4.
            0x8a => integer(self.counted(1)?),
            0x8b => integer(self.counted(4)?),
            // Strings and bytes, whose lengths take 1, 4 or 8 bytes.
            0x8c | b'U' => text(self.counted(1)?),
            b'X' | b'T' => text(self.counted(4)?),
            0x8d => text(self.counted(8)?),
            b'C' => self.counted(1).map(|_| Object::Other)?,
            b'B' => self.counted(4).map(|_| Object::Other)?,
            0x8e | 0x96 => self.counted(8).map(|_| Object::Other)?,
            // NONE and BINFLOAT.
            b'N' => Object::Other,
            b'G' => self.take(8).map(|_| Object::Other)?,
            // GLOBAL and STACK_GLOBAL, each a module and then a name.
            b'c' => {
                self.line()?;
                Object::Global(String::from_utf8_lossy(self.line()?).into())
            }
            0x93 => {
                let name = self.pop_many(2)?[1];
                match &self.objects[name] {
                    Object::Text(name) if name.len() <= LONGEST_NAME => {
                        Object::Global(name.clone())
                    }
                    _ => Object::Other,
                }
            }
            // An empty tuple, list or set, tuples of one to three, and any of them from a mark.
            b')' | b']' | 0x8f => Object::Sequence(Vec::new()),
            0x85..=0x87 => Object::Sequence(self.pop_many(usize::from(opcode - 0x84))?),
            b't' | b'l' | 0x91 => Object::Sequence(self.pop_to_mark()?),
            // EMPTY_DICT and DICT.
            b'}' => Object::Mapping { call: None, items: Vec::new() },
            b'd' => Object::Mapping { call: None, items: self.pop_to_mark()? },
            // REDUCE, NEWOBJ, and NEWOBJ_EX with its keywords.
            b'R' | 0x81 | 0x92 => {
                let parts = self.pop_many(if opcode == 0x92 { 3 } else { 2 })?;
                let call = Call { function: parts[0], arguments: parts[1] };
                Object::Mapping { call: Some(call), items: Vec::new() }
            }
            // BINPERSID.
            b'Q' => Object::Persistent(self.pop()?),
            _ => return Err(damaged(format!("its pickle has the unknown opcode {opcode:#04x}"))),
        })
    }

    fn take(&mut self, count: usize) -> io::Result<&'a [u8]> {
        self.bytes.split_off(..count).ok_or_else(|| damaged("its pickle ends early"))
    }

    /// An unsigned number of so many bytes, in little-endian order.
    fn number(&mut self, size: usize) -> io::Result<u64> {
        Ok(self.take(size)?.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    /// Bytes that follow their count, which has `size` bytes itself.
    fn counted(&mut self, size: usize) -> io::Result<&'a [u8]> {
        let count = self.number(size)?;
        self.take(count.try_into().unwrap_or(usize::MAX))
    }

    fn line(&mut self) -> io::Result<&'a [u8]> {
        let length = self.bytes.iter().position(|&byte| byte == b'\n').ok_or_else(malformed)?;
        Ok(&self.take(length + 1)?[..length])
    }

    fn top(&self) -> io::Result<Id> {
        self.stack.last().copied().ok_or_else(malformed)
    }

    fn pop(&mut self) -> io::Result<Id> {
        self.stack.pop().ok_or_else(malformed)
    }

    fn pop_many(&mut self, count: usize) -> io::Result<Vec<Id>> {
        let height = self.stack.len().checked_sub(count).ok_or_else(malformed)?;
        Ok(self.stack.split_off(height))
    }

    fn pop_to_mark(&mut self) -> io::Result<Vec<Id>> {
        let height = self.marks.pop().filter(|&height| height <= self.stack.len());
        Ok(self.stack.split_off(height.ok_or_else(malformed)?))
    }
}

/// No name of PyTorch's is longer, and a pickle could ask for many copies of a long one.
const LONGEST_NAME: usize = 64;

fn malformed() -> io::Error {
    damaged("its pickle is malformed")
}

fn text(bytes: &[u8]) -> Object {
    Object::Text(String::from_utf8_lossy(bytes).into())
}

/// A number in two's complement and little-endian order, if it fits 64 bits.
fn integer(bytes: &[u8]) -> Object {
    if bytes.len() > 8 {
        return Object::Other;
    }
    let is_negative = bytes.last().is_some_and(|&byte| byte >= 0x80);
    let mut whole = [if is_negative { 0xff } else { 0 }; 8];
    whole[..bytes.len()].copy_from_slice(bytes);
    Object::Integer(i64::from_le_bytes(whole))
}
