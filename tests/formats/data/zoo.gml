graph [
  label "Islands"
  Note "Made up for the tests; see [1] # not a comment"
  node [
    id 0
    label "Tórshavn"
    Longitude 0.0
    Latitude 60.0
  ]
  node [
    id 1
    label "Mast &amp; Mill"
    Longitude 0.0
    Latitude 60.5
  ]
  node [
    id 2
    label "None"
    hyperedge 1
  ]
  node [
    id 3
    label "None"
    Longitude 0.0
    Latitude 60.5
  ]
  node [
    id 4
    label "007"
  ]
  edge [
    source 0
    target 1
    id "e1"
    LinkSpeed "10"
    LinkSpeedUnits "G"
    LinkSpeedRaw 10000000000.0
  ]
  edge [
    source 0
    target 1
  ]
  edge [
    source 1
    target 2
  ]
  edge [
    source 3
    target 1
  ]
  edge [
    source 2
    target 2
  ]
]
