//go:build cgo && xla

package main

/*
#include <stdlib.h>
#include "xla/ffi/api/c_api.h"

static inline XLA_FFI_Error *new_error(XLA_FFI_CallFrame *frame, XLA_FFI_Error_Code code, const char *message) {
	XLA_FFI_Error_Create_Args args = {XLA_FFI_Error_Create_Args_STRUCT_SIZE, NULL, message, code};
	return frame->api->XLA_FFI_Error_Create(&args);
}
*/
import "C"

import (
	"errors"
	"unsafe"

	"github.com/tapegrid/tapegrid/cmd/libtapegrid/internal/bridge"
	"github.com/tapegrid/tapegrid/multigrid"
	"github.com/tapegrid/tapegrid/tensor"
)

var calls bridge.Calls

// tapegrid_xla_call is a handler for XLA's foreign function interface.
//
//export tapegrid_xla_call
func tapegrid_xla_call(frame *C.XLA_FFI_CallFrame) *C.XLA_FFI_Error {
	if extension := frame.extension_start; extension != nil && extension._type == C.XLA_FFI_Extension_Metadata {
		metadata := (*C.XLA_FFI_Metadata_Extension)(unsafe.Pointer(extension)).metadata
		metadata.traits = 0
		metadata.api_version = C.XLA_FFI_Api_Version{
			struct_size:   C.XLA_FFI_Api_Version_STRUCT_SIZE,
			major_version: C.XLA_FFI_API_MAJOR,
			minor_version: C.XLA_FFI_API_MINOR,
		}
		return nil
	}
	err := bridge.Guard(func() error { return execute(frame) })
	if err == nil {
		return nil
	}
	code := C.XLA_FFI_Error_Code(C.XLA_FFI_Error_Code_INVALID_ARGUMENT)
	switch {
	case errors.Is(err, multigrid.ErrNotConverged):
		code = C.XLA_FFI_Error_Code_ABORTED
	case errors.Is(err, bridge.ErrInternal):
		code = C.XLA_FFI_Error_Code_INTERNAL
	}
	message := C.CString("tapegrid: " + err.Error())
	defer C.free(unsafe.Pointer(message))
	return C.new_error(frame, code, message)
}

//export tapegrid_xla_clear_cache
func tapegrid_xla_clear_cache() C.int {
	return status(func() error {
		calls.Clear()
		return nil
	})
}

func execute(frame *C.XLA_FFI_CallFrame) error {
	arguments, err := tensors(unsafe.Slice(frame.args.args, frame.args.size))
	if err != nil {
		return err
	}
	results, err := tensors(unsafe.Slice(frame.rets.rets, frame.rets.size))
	if err != nil {
		return err
	}
	return calls.Run(attribute(frame, "settings"), attribute(frame, "task"), results, arguments)
}

func tensors(buffers []unsafe.Pointer) ([]*tensor.Tensor, error) {
	var list []*tensor.Tensor
	for _, pointer := range buffers {
		buffer := (*C.XLA_FFI_Buffer)(pointer)
		if buffer.dtype != C.XLA_FFI_DataType_F64 {
			return nil, errors.New("an array is not of type float64")
		}
		shape, size := make([]int, buffer.rank), 1
		for axis, length := range unsafe.Slice(buffer.dims, buffer.rank) {
			shape[axis], size = int(length), size*int(length)
		}
		list = append(list, tensor.New(view((*float64)(buffer.data), size), shape...))
	}
	return list, nil
}

// attribute returns the bytes of a string attribute, or nil if there is none.
func attribute(frame *C.XLA_FFI_CallFrame, name string) []byte {
	bytes := func(span *C.XLA_FFI_ByteSpan) []byte {
		return unsafe.Slice((*byte)(unsafe.Pointer(span.ptr)), span.len)
	}
	all := frame.attrs
	for i, kind := range unsafe.Slice(all.types, all.size) {
		if kind == C.XLA_FFI_AttrType_STRING && string(bytes(unsafe.Slice(all.names, all.size)[i])) == name {
			return bytes((*C.XLA_FFI_ByteSpan)(unsafe.Slice(all.attrs, all.size)[i]))
		}
	}
	return nil
}
