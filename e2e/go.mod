module github.com/ivstream/ivstream/e2e

go 1.26.0
