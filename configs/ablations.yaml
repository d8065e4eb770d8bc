# yaml-language-server: $schema=config.schema.json
# The paper's three ablations, and balanced pairing, in the sandbox: spc round --n 4 --config configs/ablations.yaml
extends: sandbox

# Smaller rounds than the sandbox's own, since there are sixty of them.
game: { criticRows: 256, sneakyRows: 192, rowSelection: paper, redrawnShare: 0 }
promotion: { opponents: all }
training: { epochs: 1, learningRate: 2.0e-4 }

experiment:
  seeds: [1, 2, 3]
  variants:
    asymmetric: {}
    balanced: { pairing: balanced }
    synchronous: { pairing: synchronous }
    unpaired: { game: { pairedRows: false } }
    no-solver-reward: { game: { solverReward: false } }
