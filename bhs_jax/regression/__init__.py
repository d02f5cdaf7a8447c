"""Fits of model parameters to data. To follow one, read fit.py, and then what it calls:

parameters             the user's pytree, as one vector
inference, targets     which columns are measured, and their checked values
observables            how a model predicts them for one row
engine/                the search for the optimum
statistics/            its errors; then bootstrap, cross-validation and curves
result, result_file    what the user gets, and keeps
"""
