//go:build nolibcrypto || !(linux || darwin) || !(amd64 || arm64)

package dkim

import "errors"

func openLibcrypto() (keyLoader, error) { return nil, errors.New("built without libcrypto") }
