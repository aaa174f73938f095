problem:
  network:
    swap_success: 0.5
    links:
      - {source: Zürich, target: NO, capacity: 3, werner: 0.7}
      - source: Zürich
        target: 007
        capacity: 1.6e3
        fidelity: 0.9625
      - source: "007"
        target: NO
        capacity: 1600
        loss: 0
        directed: true
  demands:
    - {source: Zürich, target: NO}
  requirement:
    total_rate: 6
  objective: OBJECTIVE_MAX_FIDELITY
options:
  epsilon: 0.01
  time_limit: 5s
labels:
  run: 1.10
