//! Finds a machine in a list by any spelling of its name or address.

use rustc_hash::FxHashMap;

use super::spelling::{canonical, short_name, spelled_address};

/// Finds machines by any of their spellings. A spelling that fits two machines finds neither.
#[derive(Debug, Default)]
pub struct NameIndex {
    /// The spellings as they were given, ports included.
    exact: Spellings,
    /// The same in their canonical form, which has no port.
    canonical: Spellings,
    /// What they imply: the short form of a full name, and the address within an EC2 name.
    implied: Spellings,
}

/// What a spelling stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Owner {
    Machine(usize),
    Several,
}

#[derive(Debug, Default)]
struct Spellings(FxHashMap<String, Owner>);

impl Spellings {
    fn add(&mut self, spelling: String, machine: usize) {
        let owner = self.0.entry(spelling).or_insert(Owner::Machine(machine));
        if *owner != Owner::Machine(machine) {
            *owner = Owner::Several;
        }
    }

    fn owner(&self, spelling: &str) -> Option<Owner> {
        self.0.get(spelling).copied()
    }
}

impl NameIndex {
    /// Takes the spellings of each machine. Machines are numbered from 0 in the order given.
    pub fn new<'a, N: IntoIterator<Item = &'a str>>(machines: impl IntoIterator<Item = N>) -> Self {
        let mut index = Self::default();
        for (machine, names) in machines.into_iter().enumerate() {
            for name in names {
                index.add(name, machine);
            }
        }
        index
    }

    /// Gives a machine one more spelling.
    pub(crate) fn add(&mut self, name: &str, machine: usize) {
        let plain = canonical(name);
        if let Some(short) = short_name(&plain) {
            self.implied.add(short.to_owned(), machine);
        }
        if let Some(address) = spelled_address(&plain) {
            self.implied.add(address, machine);
        }

        self.exact.add(name.to_owned(), machine);
        self.canonical.add(plain, machine);
    }

    /// The number of the machine that a name or an address stands for, if it is just one.
    ///
    /// `dn1` matches `dn1.a.example` either way round, but `dn1.a.example` never matches `dn1.b.example`.
    pub fn find(&self, name: &str) -> Option<usize> {
        let plain = canonical(name);

        // The closest kind of match decides, even if it fits several machines.
        let owner = self
            .exact
            .owner(name)
            .or_else(|| self.canonical.owner(&plain))
            .or_else(|| self.implied.owner(&plain))
            .or_else(|| self.canonical.owner(short_name(&plain)?))
            .or_else(|| self.canonical.owner(&spelled_address(&plain)?));

        match owner? {
            Owner::Machine(machine) => Some(machine),
            Owner::Several => None,
        }
    }

    /// The machine of the first of several spellings that finds one.
    pub fn find_any<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Option<usize> {
        names.into_iter().find_map(|name| self.find(name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_machine_match() {
        let index = NameIndex::new([
            vec!["dn1.example.org", "10.0.0.1"],
            vec!["DN2", "fd00::2"],
            vec!["10.1.2.3"],
        ]);

        for name in [
            "dn1",
            "DN1.example.org.",
            "10.0.0.1:9866",
            "dn1:50010",
            "::ffff:10.0.0.1",
        ] {
            assert_eq!(index.find(name), Some(0), "{name}");
        }
        for name in [
            "dn2.example.org",
            "[fd00::2]:9866",
            "fd00:0:0:0:0:0:0:2:9866",
            "FD00:0::2",
        ] {
            assert_eq!(index.find(name), Some(1), "{name}");
        }
        assert_eq!(index.find("ip-10-1-2-3.ec2.internal"), Some(2));
    }

    #[test]
    fn doubtful_spellings_match_nothing() {
        let index = NameIndex::new([["dn1.a.org"], ["dn1.b.org"], ["10.0.0.1:1"], ["10.0.0.1:2"]]);

        for name in ["dn1", "dn1.c.org", "10", "10.0.0.1", "10.0.0.10"] {
            assert_eq!(index.find(name), None, "{name}");
        }
        assert_eq!(index.find("10.0.0.1:2"), Some(3));
    }
}
