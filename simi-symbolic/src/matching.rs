//! Pairing equations with unknowns.

/// A largest set of pairs of a row and one of its columns, no two of which share either.
pub(crate) struct Matching {
    pub column_of: Vec<Option<usize>>,
    pub row_of: Vec<Option<usize>>,
}

impl Matching {
    /// By the depth-first searches of Pothen and Fan (1990). A row prefers its earlier columns.
    pub fn of(rows: &[Vec<usize>], columns: usize) -> Self {
        let mut this = Self { column_of: vec![None; rows.len()], row_of: vec![None; columns] };
        loop {
            let (mut seen, mut has_grown) = (vec![false; columns], false);
            for row in 0..rows.len() {
                has_grown |= this.column_of[row].is_none() && this.augment(rows, row, &mut seen);
            }
            if !has_grown {
                return this;
            }
        }
    }

    fn augment(&mut self, rows: &[Vec<usize>], first: usize, seen: &mut [bool]) -> bool {
        // Each row on the way, with the columns that it has yet to try.
        let mut path = vec![(first, rows[first].iter())];
        let mut free = rows[first].iter().copied().find(|&j| self.row_of[j].is_none());
        while let (None, Some((_, columns))) = (free, path.last_mut()) {
            match columns
                .find(|&&j| !std::mem::replace(&mut seen[j], true))
                .and_then(|&j| self.row_of[j])
            {
                Some(row) => {
                    free = rows[row].iter().copied().find(|&j| self.row_of[j].is_none());
                    path.push((row, rows[row].iter()));
                }
                None => drop(path.pop()),
            }
        }
        for &(row, _) in path.iter().rev() {
            free.iter().for_each(|&column| self.row_of[column] = Some(row));
            free = std::mem::replace(&mut self.column_of[row], free);
        }
        !path.is_empty()
    }

    /// The fewest rows and columns that hold every entry, by König's theorem.
    pub fn cover(&self, rows: &[Vec<usize>]) -> [Vec<bool>; 2] {
        let mut covered_rows: Vec<_> = self.column_of.iter().map(Option::is_some).collect();
        let mut covered_columns = vec![false; self.row_of.len()];
        let mut open: Vec<_> = (0..rows.len()).filter(|&i| !covered_rows[i]).collect();
        while let Some(i) = open.pop() {
            covered_rows[i] = false;
            let reached =
                rows[i].iter().filter(|&&j| !std::mem::replace(&mut covered_columns[j], true));
            open.extend(reached.filter_map(|&j| self.row_of[j]));
        }
        [covered_rows, covered_columns]
    }
}
