package dataset

import "strings"

// CompareRemoved orders paths as they are removed: what is in a folder comes before the folder.
func CompareRemoved(a, b string) int { return strings.Compare(a+"/\xff", b+"/\xff") }
