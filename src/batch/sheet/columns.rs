//! The columns of a sheet, by their headings.

/// A heading this alike to a column's name is its misspelling: two slips in eight letters.
const MISSPELLING: f64 = 0.7;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Column {
    Sample,
    First,
    Second,
    Long,
    Assembly,
}

impl Column {
    pub const ALL: [Self; 5] = [Self::Sample, Self::First, Self::Second, Self::Long, Self::Assembly];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sample => "sample",
            Self::First => "reads_1",
            Self::Second => "reads_2",
            Self::Long => "long_reads",
            Self::Assembly => "assembly",
        }
    }

    /// Only a heading's letters and digits count. `fastq_1` and `fastq_2` are the names in nf-core's sheets.
    pub fn of(heading: &str) -> Option<Self> {
        match simplified(heading).as_str() {
            "fastq1" => Some(Self::First),
            "fastq2" => Some(Self::Second),
            heading => Self::ALL.into_iter().find(|column| simplified(column.name()) == heading),
        }
    }

    /// Whether a heading is likely this column's name, misspelt.
    pub fn resembles(self, heading: &str) -> bool {
        let [a, b] = [self.name(), heading].map(simplified);
        2.0 * common_letters(a.as_bytes(), b.as_bytes()) as f64 >= MISSPELLING * (a.len() + b.len()) as f64
    }
}

/// Whether these cells name the sample's column and one of reads.
pub(super) fn is_header(cells: &[String]) -> bool {
    let has = |column| cells.iter().any(|cell| Column::of(cell) == Some(column));
    has(Column::Sample) && (has(Column::First) || has(Column::Long))
}

fn simplified(heading: &str) -> String {
    heading.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "")
}

/// The length of the longest common subsequence.
fn common_letters(a: &[u8], b: &[u8]) -> usize {
    let mut lengths = vec![0; a.len() + 1];
    for letter in b {
        let before = lengths.clone();
        for (at, other) in a.iter().enumerate() {
            lengths[at + 1] = if letter == other { before[at] + 1 } else { before[at + 1].max(lengths[at]) };
        }
    }
    lengths[a.len()]
}
