package pagecache

import (
	"math"
	"os"
)

func freeMemory() int64 { return math.MaxInt64 }

func StartWriting(*os.File, int64, int64)        {}
func FinishWriting(*os.File, int64, int64) error { return nil }
func Drop(*os.File, int64, int64)                {}
func Holds(*os.File, int64) bool                 { return true }
