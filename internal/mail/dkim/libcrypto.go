//go:build !nolibcrypto && (linux || darwin) && (amd64 || arm64)

package dkim

import (
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"sync"

	"github.com/ebitengine/purego"
)

// Only versioned names: macOS aborts a process that opens the bare one, and
// elsewhere it could be any version.
var libraryNames = map[string][]string{
	"linux":  {"libcrypto.so.3", "libcrypto.so.1.1"},
	"darwin": {"/opt/homebrew/opt/openssl@3/lib/libcrypto.3.dylib", "/usr/local/opt/openssl@3/lib/libcrypto.3.dylib"},
}

// sha256Info is the DigestInfo that precedes a SHA-256 hash (RFC 8017 §9.2).
var sha256Info = []byte{0x30, 0x31, 0x30, 0x0d, 0x06, 0x09, 0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02, 0x01, 0x05, 0x00, 0x04, 0x20}

type libcrypto struct {
	parseKey    func(reuse uintptr, der **byte, size int64) uintptr
	freeKey     func(key uintptr)
	newContext  func(key, engine uintptr) uintptr
	freeContext func(context uintptr)
	signInit    func(context uintptr) int32
	sign        func(context uintptr, out *byte, outSize *uintptr, in *byte, inSize uintptr) int32
}

func openLibcrypto() (keyLoader, error) {
	for _, name := range libraryNames[runtime.GOOS] {
		handle, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
		if err != nil {
			continue
		}
		lib := new(libcrypto)
		bind := func(function any, symbol string) error {
			address, err := purego.Dlsym(handle, symbol)
			if err != nil {
				return fmt.Errorf("%s lacks %s", name, symbol)
			}
			purego.RegisterFunc(function, address)
			return nil
		}
		return lib.load, errors.Join(
			bind(&lib.parseKey, "d2i_AutoPrivateKey"),
			bind(&lib.freeKey, "EVP_PKEY_free"),
			bind(&lib.newContext, "EVP_PKEY_CTX_new"),
			bind(&lib.freeContext, "EVP_PKEY_CTX_free"),
			bind(&lib.signInit, "EVP_PKEY_sign_init"),
			bind(&lib.sign, "EVP_PKEY_sign"),
		)
	}
	return nil, errors.New("libcrypto is not installed")
}

type libcryptoKey struct {
	lib    *libcrypto
	handle uintptr
	public *rsa.PublicKey
	idle   sync.Pool // of *signing, since a key may be shared between threads and a context may not
}

// signing is a context that is ready to sign. It keeps its key alive.
type signing struct {
	lib    *libcrypto
	handle uintptr
}

func (lib *libcrypto) load(key *rsa.PrivateKey) (crypto.Signer, error) {
	// The parser advances the pointer to just past its input. The spare
	// byte keeps that inside the allocation, as the garbage collector requires.
	der := append(x509.MarshalPKCS1PrivateKey(key), 0)
	cursor := &der[0]
	var pinner runtime.Pinner
	pinner.Pin(cursor)
	defer pinner.Unpin()
	handle := lib.parseKey(0, &cursor, int64(len(der)-1))
	if handle == 0 {
		return nil, errors.New("libcrypto cannot read the key")
	}
	k := &libcryptoKey{lib: lib, handle: handle, public: &key.PublicKey}
	runtime.AddCleanup(k, lib.freeKey, handle)
	return k, nil
}

func (k *libcryptoKey) Public() crypto.PublicKey { return k.public }

func (k *libcryptoKey) context() (*signing, error) {
	if c, ok := k.idle.Get().(*signing); ok {
		return c, nil
	}
	defer runtime.KeepAlive(k)
	c := &signing{handle: k.lib.newContext(k.handle, 0), lib: k.lib}
	if c.handle == 0 {
		return nil, errors.New("libcrypto cannot make a signing context")
	}
	if runtime.AddCleanup(c, k.lib.freeContext, c.handle); k.lib.signInit(c.handle) != 1 {
		return nil, errors.New("libcrypto cannot sign with the key")
	}
	return c, nil
}

func (k *libcryptoKey) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if opts.HashFunc() != crypto.SHA256 || len(digest) != crypto.SHA256.Size() {
		return nil, errors.New("only SHA-256 is supported")
	}
	c, err := k.context()
	if err != nil {
		return nil, err
	}
	defer k.idle.Put(c)
	// With no digest named, the library pads its input as PKCS #1 v1.5 and signs that.
	in, out := slices.Concat(sha256Info, digest), make([]byte, k.public.Size())
	size := uintptr(len(out))
	if c.lib.sign(c.handle, &out[0], &size, &in[0], uintptr(len(in))) != 1 {
		return nil, errors.New("libcrypto cannot sign")
	}
	return out[:size], nil
}
