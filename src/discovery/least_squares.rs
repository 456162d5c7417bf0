//! Least squares for measurements that are each the sum of three unknowns.
//!
//! A round trip is such a sum: its tier's figure and the own delays of its two VMs. Let `A` have a
//! row for each measurement, with a one for each of its three terms, and let `y` be the measured
//! values. The answer `x` solves `(AᵀA + P) x = Aᵀy`, where the diagonal `P` pulls unknowns towards
//! zero. The method is conjugate gradients with a diagonal preconditioner, which only needs
//! products with `A`, so no matrix is ever built.

use ndarray::Array1;

/// The problem has few distinct scales, so it settles in well under this many steps.
const MOST_STEPS: usize = 60;
/// The squared residual, as a share of the first, at which the answer is exact for our purposes.
const SETTLED_SHARE: f64 = 1e-18;

/// One measurement.
pub(super) struct Sum {
    /// The positions of the unknowns that it adds up.
    pub terms: [usize; 3],
    pub value: f32,
}

/// The unknowns that fit the sums best. `pulls` has an entry for each unknown, and draws it towards
/// zero with the weight of that many measurements.
pub(super) fn solve(sums: &[Sum], pulls: &Array1<f64>) -> Vec<f32> {
    let unknowns = pulls.len();
    // The preconditioner. A tier is in far more sums than a VM is, and dividing by the count evens
    // that out.
    let counts = totals_by_unknown(sums, unknowns, |_| 1.0).mapv(|count| count.max(1.0));

    let mut answer = Array1::<f64>::zeros(unknowns);
    let mut residual = totals_by_unknown(sums, unknowns, |sum| f64::from(sum.value));
    let mut direction = &residual / &counts;
    let mut squared_residual = residual.dot(&direction);
    let settled = SETTLED_SHARE * squared_residual;

    for _ in 0..MOST_STEPS {
        if squared_residual <= settled {
            break;
        }

        // Go along the direction for as long as that improves the fit.
        let change_of = |sum: &Sum| sum.terms.iter().map(|&term| direction[term]).sum();
        let response = totals_by_unknown(sums, unknowns, change_of) + pulls * &direction;
        let step = squared_residual / direction.dot(&response);
        answer.scaled_add(step, &direction);
        residual.scaled_add(-step, &response);

        // Turn to a direction that does not undo the earlier steps.
        let evened = &residual / &counts;
        let next_squared_residual = residual.dot(&evened);
        direction = evened + next_squared_residual / squared_residual * direction;
        squared_residual = next_squared_residual;
    }
    answer.iter().map(|&value| value as f32).collect()
}

/// For each unknown, the total of `figure` over the sums that it is a term of: a product with `Aᵀ`.
fn totals_by_unknown(sums: &[Sum], unknowns: usize, figure: impl Fn(&Sum) -> f64) -> Array1<f64> {
    let mut totals = Array1::<f64>::zeros(unknowns);
    for sum in sums {
        let figure = figure(sum);
        for term in sum.terms {
            totals[term] += figure;
        }
    }
    totals
}
