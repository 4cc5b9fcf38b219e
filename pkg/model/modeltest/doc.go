// Package modeltest checks that a model keeps the contract of package model.
// Call [Check] or [CheckTwin] from a test of your model.
package modeltest
