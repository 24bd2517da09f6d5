//! A list of lists in two flat arrays, like the rows of a compressed sparse matrix.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::dna::prefetch;
use crate::runtime::map_in_batches;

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

    /// Returns the indices in `items` of a list's items.
    #[inline]
    pub fn span(&self, list: usize) -> Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[T] {
        &self.items[self.span(list)]
    }

    /// Starts loading a list's start offset into the cache.
    #[inline]
    pub fn prefetch(&self, list: usize) {
        prefetch(&self.starts[list]);
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        (0..self.len()).map(|list| self.get(list))
    }

    /// Returns the list that holds `items[item]`.
    pub fn list_of(&self, item: usize) -> usize {
        self.starts.partition_point(|&start| start <= item) - 1
    }

    /// Ends the current list: the items pushed to `items` since the last call become a new list.
    pub fn close(&mut self) {
        self.starts.push(self.items.len());
    }

    pub fn push(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
        self.close();
    }

    /// Appends all lists of `other`.
    pub fn append(&mut self, mut other: Self) {
        self.starts.extend(other.starts[1..].iter().map(|start| start + self.items.len()));
        self.items.append(&mut other.items);
    }

    /// Converts each item, and keeps the division into lists. If the items keep their size, the memory is reused.
    pub fn map<U>(self, change: impl FnMut(T) -> U) -> Lists<U> {
        Lists { items: self.items.into_iter().map(change).collect(), starts: self.starts }
    }

    /// Calls `make` in parallel on ranges of `per_task` numbers from `0..count`, and concatenates the results in
    /// order.
    pub fn in_parallel(count: usize, per_task: usize, make: impl Fn(Range<usize>) -> Self + Sync) -> Self
    where
        T: Send,
    {
        let mut all = Self::default();
        map_in_batches(count, per_task, make, |part| all.append(part));
        all
    }

    /// Groups (list, item) pairs in any order into `lists` lists, with a counting sort. `pairs` is called twice and
    /// must give the same pairs. Each list keeps the order of its items.
    pub fn grouped<I: Iterator<Item = (usize, T)>>(lists: usize, pairs: impl Fn() -> I) -> Self
    where
        T: Clone + Default,
    {
        // While filling, `starts[list + 1]` is where the list's next item goes. So it ends as the next list's
        // start.
        let mut starts = vec![0; lists + 2];
        pairs().for_each(|(list, _)| starts[list + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut items = vec![T::default(); starts.pop().unwrap_or(0)];
        pairs().for_each(|(list, item)| {
            items[starts[list + 1]] = item;
            starts[list + 1] += 1;
        });
        Self { items, starts }
    }

    /// Builds `lists` lists from (list, item) pairs that are sorted by list.
    pub fn from_sorted(lists: usize, pairs: impl IntoIterator<Item = (usize, T)>) -> Self {
        let mut result = Self::default();
        for (list, item) in pairs {
            result.starts.resize(list + 1, result.items.len());
            result.items.push(item);
        }
        result.starts.resize(lists + 1, result.items.len());
        result
    }

    /// Checks that the offsets are consistent, for lists that were read from a file.
    pub fn is_valid(&self) -> bool {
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
