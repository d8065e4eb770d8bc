# The paper's three ablations, and balanced pairing, in the sandbox: spc round --n 4 --config configs/ablations.yaml
extends: sandbox

experiment:
  seeds: [1, 2, 3]
  variants:
    asymmetric: {}
    balanced: { pairing: balanced }
    synchronous: { pairing: synchronous }
    unpaired: { game: { pairedRows: false } }
    no-solver-reward: { game: { solverReward: false } }
