//! A `Pde` on slabs.

use crate::distributed::Distributed;
use crate::ranks::Ranks;
use crate::slabs::Slabs;
use mpi::point_to_point::send_receive_into_with_tags;
use mpi::traits::Communicator;
use simi_core::{Error, LinearSplit};
use simi_pde::__private::Ring;
use simi_pde::Pde;

struct Neighbours(Ranks);

impl Ring for Neighbours {
    fn place(&self) -> (usize, usize) {
        (self.0.rank(), self.0.size())
    }

    fn exchange(&self, [first, last]: [&[f64]; 2], [before, after]: [&mut [f64]; 2]) {
        let (rank, size) = self.place();
        let [previous, next] = [size - 1, 1]
            .map(|shift| self.0.communicator().process_at_rank(((rank + shift) % size) as i32));
        send_receive_into_with_tags(first, &previous, 2, after, &next, 2);
        send_receive_into_with_tags(last, &next, 3, before, &previous, 3);
        self.0.count(|traffic| {
            traffic.and_message(size_of_val(first)).and_message(size_of_val(last))
        });
    }

    fn sum(&self, numbers: &mut [f64]) {
        self.0.sum_all(numbers);
    }
}

impl Slabs {
    /// This rank's part of the initial state of `pde`: field after field, each on the slab's nodes.
    pub fn initial<const D: usize, const N: usize>(
        &self,
        pde: &Pde<'_, D, N>,
    ) -> Distributed<Vec<f64>> {
        Distributed::new(
            &self.ranks,
            pde.initial_at(
                self.nodes().start.min(pde.grid().nodes())
                    ..self.nodes().end.min(pde.grid().nodes()),
            ),
        )
    }

    /// As `pde.build()`, on the slabs. The first axis may have walls, and multigrid spans the ranks.
    ///
    /// # Errors
    ///
    /// As for `Pde::build`; or the slabs are of another grid, or their radius is 1 and there is a `flux`.
    pub fn build<'a, const D: usize, const N: usize>(
        &self,
        pde: &Pde<'a, D, N>,
    ) -> Result<Box<dyn LinearSplit<State = Distributed<Vec<f64>>> + 'a>, Error> {
        let (grid, planes) = (pde.grid(), self.ranks.sum(self.planes().len() as f64) as usize);
        if (planes, planes * self.plane) != (grid.shape()[0], grid.nodes()) {
            return Err(Error::invalid(
                "pde",
                format_args!("its grid {:?} is not that of the slabs", grid.shape()),
            ));
        } else if self.radius < pde.reach() {
            return Err(Error::invalid("radius", "a `flux` needs slabs of radius 2"));
        }
        pde.build_on(self.planes(), Neighbours(self.ranks.clone()), self.initial(pde))
    }
}
