package embedded

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"unsafe"

	"github.com/ebitengine/purego"
)

// Unlike ClickHouse, chDB goes on after a write that has failed, as on a full disk: see its WriteBufferFromFileDescriptor.
// It then confirms an insert, or commits a merge, whose files lack those bytes. So the library's calls of write(2) are sent to
// checkedWrite, which ends the engine instead. To the data that is a crash: the unfinished part is dropped, and nothing was confirmed.

var (
	// checkedWriteAddress is that of a C function in writes_linux_amd64.s. It is not Go, since signal handlers call write too.
	checkedWriteAddress uintptr
	// errnoLocation is the address of glibc's __errno_location, which checkedWrite calls.
	errnoLocation uintptr //nolint:unused // The linter does not read assembly.
)

// checkWrites makes the loaded library end the process, with writeFailedCode, when it cannot write to a file.
// Call it before the library runs.
func checkWrites(handle uintptr, path string) error {
	entryOffset, slotOffset, err := findOffsets(path)
	if err != nil {
		return err
	}
	entry, err := purego.Dlsym(handle, entrySymbol)
	if err != nil {
		return err
	}
	errnoLocation, err = purego.Dlsym(handle, "__errno_location")
	if err != nil {
		return err
	}
	slot := entry - entryOffset + slotOffset
	// The loader makes the slot read-only if the library was linked with "-z now".
	pageSize := uintptr(os.Getpagesize())
	page := unsafe.Slice((*byte)(unsafe.Add(nil, slot-slot%pageSize)), pageSize)
	if err := syscall.Mprotect(page, syscall.PROT_READ|syscall.PROT_WRITE); err != nil {
		return fmt.Errorf("make the slot of write writable: %w", err)
	}
	*(*uintptr)(unsafe.Add(nil, slot)) = checkedWriteAddress
	return nil
}

// findOffsets returns two distances from the start of the loaded library: to entrySymbol, and to the slot that holds the address of write.
func findOffsets(path string) (entry, slot uintptr, err error) {
	file, err := elf.Open(path)
	if err != nil {
		return 0, 0, err
	}
	defer file.Close()
	symbols, err := file.DynamicSymbols()
	if err != nil {
		return 0, 0, err
	}
	indexOf := func(name string) int {
		return slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == name })
	}
	entryIndex, writeIndex, section := indexOf(entrySymbol), indexOf("write"), file.Section(".rela.plt")
	if entryIndex < 0 || writeIndex < 0 || section == nil {
		return 0, 0, errors.New("it does not import write")
	}
	imports := make([]elf.Rela64, section.Size/uint64(binary.Size(elf.Rela64{})))
	if err := binary.Read(section.Open(), file.ByteOrder, imports); err != nil {
		return 0, 0, err
	}
	for _, imported := range imports {
		// DynamicSymbols leaves out the table's first entry, which is empty.
		if int(elf.R_SYM64(imported.Info)) == writeIndex+1 {
			return uintptr(symbols[entryIndex].Value), uintptr(imported.Off), nil
		}
	}
	return 0, 0, errors.New("it has no slot for write")
}
