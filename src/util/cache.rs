//! The values that were used last, within a count and a size.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

pub(crate) struct Cache<K, V> {
    most_entries: usize,
    most_bytes: u64,
    /// The values with their keys and sizes, from the newest to the oldest.
    entries: Mutex<VecDeque<(K, Arc<V>, u64)>>,
}

impl<K: PartialEq, V> Cache<K, V> {
    pub fn new(most_entries: usize, most_bytes: u64) -> Self {
        Self { most_entries, most_bytes, entries: Mutex::default() }
    }

    fn entries(&self) -> MutexGuard<'_, VecDeque<(K, Arc<V>, u64)>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, key: &K) -> Option<Arc<V>> {
        let mut entries = self.entries();
        let place = entries.iter().position(|entry| entry.0 == *key)?;
        let entry = entries.remove(place)?;
        let value = entry.1.clone();
        entries.push_front(entry);
        Some(value)
    }

    /// Drops the oldest values that no longer fit. The new one stays, whatever its size.
    pub fn insert(&self, key: K, value: Arc<V>, bytes: u64) {
        let mut entries = self.entries();
        entries.push_front((key, value, bytes));
        let mut total = 0_u64;
        let fitting = entries.iter().take(self.most_entries).take_while(|entry| {
            total = total.saturating_add(entry.2);
            total <= self.most_bytes
        });
        let kept = fitting.count().max(1);
        entries.truncate(kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_go_first_by_count_and_by_size() {
        let cache = Cache::new(3, 100);
        let kept = || cache.entries().iter().map(|entry| entry.0).collect::<String>();
        "abc".chars().for_each(|key| cache.insert(key, Arc::new(key), 10));
        assert_eq!(cache.get(&'a').as_deref(), Some(&'a'));
        cache.insert('d', Arc::new('d'), 10);
        assert_eq!((kept().as_str(), cache.get(&'b')), ("dac", None));
        cache.insert('e', Arc::new('e'), 85);
        assert_eq!(kept(), "ed");
        cache.insert('f', Arc::new('f'), 101);
        assert_eq!(kept(), "f");
    }
}
