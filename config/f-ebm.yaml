# f-EBM for MNIST (Yu et al., 2020), with small networks and 10 sampler steps in place of 60.
model:
  type: f-ebm
  divergence: jensenShannon
  network: { type: conv, channels: [16, 32, 32], activation: swish }
  quadratic: 0.01
  chains:
    type: langevin
    steps: 10
    stepSize: 20
    deviation: 0.005
    clipGradient: 0.05
    buffer: 1000
    restart: 0.1
    centres: 64 # The paper's chains restart from plain noise, as they do with 0.
  penalty: 0.1
  optimiser: { learningRate: 0.001, beta1: 0, halfLife: 2000 }
  critic: { residual: false, optimiser: { learningRate: 0.001, beta1: 0, halfLife: 2000 } }
train:
  batchSize: 32
