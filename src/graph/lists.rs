//! Many short lists in two allocations.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Lists<T> {
    pub items: Vec<T>,
    /// Where each list begins, and where the last one ends.
    starts: Vec<usize>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { items: Vec::new(), starts: vec![0] }
    }
}

impl<T> Lists<T> {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn span(&self, list: usize) -> std::ops::Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[T] {
        &self.items[self.span(list)]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        (0..self.len()).map(|list| self.get(list))
    }

    /// The list that an item is in.
    pub fn list_of(&self, item: usize) -> usize {
        self.starts.partition_point(|&start| start <= item) - 1
    }

    /// Makes a list of the items added since the last one.
    pub fn close(&mut self) {
        self.starts.push(self.items.len());
    }

    pub fn push(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
        self.close();
    }

    pub fn append(&mut self, mut other: Self) {
        self.starts.extend(other.starts[1..].iter().map(|start| start + self.items.len()));
        self.items.append(&mut other.items);
    }

    /// From (list, item) pairs that are sorted by list.
    pub fn from_sorted(lists: usize, pairs: impl IntoIterator<Item = (usize, T)>) -> Self {
        let mut result = Self::default();
        for (list, item) in pairs {
            result.starts.resize(list + 1, result.items.len());
            result.items.push(item);
        }
        result.starts.resize(lists + 1, result.items.len());
        result
    }

    /// Whether lists that were read from a file can be used.
    pub fn is_sound(&self) -> bool {
        self.starts.first() == Some(&0)
            && self.starts.is_sorted()
            && self.starts.last() == Some(&self.items.len())
    }
}

impl<T, I: IntoIterator<Item = T>> FromIterator<I> for Lists<T> {
    fn from_iter<J: IntoIterator<Item = I>>(lists: J) -> Self {
        let mut result = Self::default();
        lists.into_iter().for_each(|list| result.push(list));
        result
    }
}
