- id: relspec-check
  name: relspec check
  description: Reports the errors and warnings of each model.
  entry: relspec check
  language: python
  files: \.rel$
- id: relspec-fmt
  name: relspec fmt
  description: Rewrites each model in the one layout.
  entry: relspec fmt
  language: python
  files: \.rel$
