#!/bin/sh
# Makes every synthetic file in this folder. Run it from here.
set -e
make() { sfxt-infer simulate --overwrite "$@"; }

# The parameters of the three fits in Pizzolato & Sidoli. The sample sizes and the bins are our own.
make --out synthetic_igr_j17544.csv --rho 8 --sigma 4 --m0-over-tau 1e12 --samples 400 --seed 1
make --out synthetic_igr_j16479.csv --rho 10 --sigma 5 --m0-over-tau 5.5e11 --samples 400 --seed 2
make --out synthetic_xte_j1739.csv --rho 40 --sigma 8 --m0-over-tau 1e7 --samples 400 --seed 3

make --out synthetic_barrier.csv --rho 4 --sigma 3 --m0-over-tau 5e12 --mdot-omega 1.3e14 --samples 1500 --seed 4 \
    --edges 0,3e33,5e33,1e34,2e34,3e34,5e34,1e35,2e35,3e35,5e35,1e36,2e36,3e36,5e36,1e37,2e37,5e37
make --out synthetic_detections.csv --rho 8 --sigma 4 --median 2e34 --samples 300 --seed 5 \
    --edges 3e33,5e33,1e34,2e34,3e34,5e34,1e35,2e35,3e35,5e35,1e36,2e36,5e36,1e37,inf
make --out synthetic_persistent.csv --rho 3 --sigma 1 --median 4e36 --samples 1000 --seed 6
make --out synthetic_light_curve.csv --rho 5 --sigma 2 --median 0.15 --tau 1000 --bins 600 --bin-width 100 \
    --background 0.004 --seed 7
# A wave in the clump rate alone, close to the one that the wind of synthetic_orbit.toml predicts.
make --out synthetic_orbit.csv --rho 8 --sigma 1.5 --median 0.5 --tau 1000 --bins 1 --snapshots 380 --cadence 61000 \
    --source synthetic_orbit.toml --rate-amplitude 0.85 --peak-phase 0.035 --seed 8
make --out synthetic_giants.csv --rho 5 --clump-table synthetic_clump_table.csv --scale 1e34 --samples 2000 --seed 9
