package gateway

import (
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/channel"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/ftp"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/gsi"
	"github.com/treecast/treecast/cmd/treecast/internal/gateway/remote"
	"github.com/treecast/treecast/internal/text/safetext"
)

const (
	loginTimeout = 30 * time.Second
	// defaultUser is what Globus's clients send when the URL names none.
	defaultUser = ":globus-mapping:"
)

// logIn serves nothing else, and reports whether the client got in. One refusal ends the session.
func (s *session) logIn() bool {
	_ = s.conn.SetReadDeadline(time.Now().Add(loginTimeout))
	s.reply(ftp.Replyf(220, "treecast GridFTP gateway ready."))
	for user := ""; ; {
		command, err := s.control.Read()
		if refusal, usable := errors.AsType[*ftp.Reply](err); usable {
			s.reply(refusal)
			continue
		} else if err != nil {
			s.reply(ftp.Replyf(421, "Closing the connection: %v.", err))
			return false
		}
		switch {
		case command.Verb == "AUTH" && s.security == nil && s.config.servesGSI() && strings.EqualFold(command.Argument, "GSSAPI"):
			err = s.authenticate()
		case command.Verb == "AUTH":
			s.reply(ftp.Replyf(504, "Only GSSAPI is served, once, and only by a gateway that has --gridmap."))
		case command.Verb == "USER" && command.Argument != "":
			user = command.Argument
			s.reply(ftp.Replyf(331, "Send any password."))
		case command.Verb == "PASS" && user != "":
			if err = s.admit(user); err == nil {
				_ = s.conn.SetReadDeadline(time.Time{}) // run watches for idleness
				s.log.Info("logged in")
				s.reply(ftp.Replyf(230, "Logged in."))
				return true
			}
		case command.Verb == "QUIT":
			s.reply(goodbye)
			return false
		default:
			s.reply(ftp.Replyf(530, "Log in first."))
		}
		if err != nil {
			s.log.Warn("refused", zap.String("reason", safetext.Line(err.Error())))
			s.reply(ftp.Replyf(530, "Login refused: %v.", err))
			return false
		}
	}
}

func (f GSIFiles) load() (tls.Certificate, *gsi.Trust, error) {
	host, err := tls.LoadX509KeyPair(f.HostCert, f.HostKey)
	if err != nil {
		return host, nil, fmt.Errorf("cannot load the host's certificate and key: %w", err)
	}
	trust, err := gsi.LoadTrust(f.TrustedCerts)
	return host, trust, err
}

// authenticate runs RFC 2228's exchange of ADAT commands.
func (s *session) authenticate() error {
	first, err := s.askForToken(ftp.Replyf(334, "Using GSSAPI; ADAT must follow."))
	if err != nil {
		return err
	}
	host, trust, err := s.config.GSI.load()
	if err != nil {
		return s.ownFault(err)
	}
	security, last, err := gsi.Accept(host, trust, first, func(token []byte) ([]byte, error) {
		return s.askForToken(ftp.Replyf(335, "ADAT=%s", base64.StdEncoding.EncodeToString(token)))
	})
	if err != nil {
		return err
	}
	if len(last) > 0 {
		s.reply(ftp.Replyf(235, "ADAT=%s", base64.StdEncoding.EncodeToString(last)))
	} else {
		s.reply(ftp.Replyf(235, "Authenticated."))
	}
	s.security, s.log = security, s.log.With(zap.String("subject", string(security.Subject)))
	s.control.Protect(security)
	s.data.Configure(channel.Settings{Auth: security.Expecting(security.Subject)}) // GFD.20's default
	return nil
}

func (s *session) askForToken(prompt *ftp.Reply) ([]byte, error) {
	s.reply(prompt)
	command, err := s.control.Read()
	if err != nil {
		return nil, err
	}
	if command.Verb != "ADAT" {
		return nil, fmt.Errorf("%s came where ADAT was due", command.Verb)
	}
	return base64.StdEncoding.DecodeString(command.Argument)
}

// admit gives the session the treecast credential of whoever has logged in.
func (s *session) admit(user string) error {
	config := s.config.Client
	switch {
	case s.security != nil:
		name, err := s.mapSubject(user)
		if err != nil {
			return err
		}
		config.Identity, config.Credential = filepath.Join(s.config.GSI.Credentials, name+".pem"), nil
		s.user, s.log = name+" "+string(s.security.Subject), s.log.With(zap.String("user", safetext.Name(name)))
	case s.config.Stdio:
		s.user = "ssh"
	case !s.config.Anonymous:
		return errors.New("plain ftp:// needs a gateway with --anonymous; use gsiftp://")
	case !slices.Contains([]string{"anonymous", "ftp", defaultUser}, strings.ToLower(user)):
		return errors.New("passwords are not checked here; log in as anonymous")
	default:
		s.user = "anonymous " + s.data.Client.String()
	}
	client, err := treecast.NewClient(config)
	if err != nil {
		return s.ownFault(err)
	}
	s.node = remote.Node{Client: client, Route: s.route}
	return nil
}

func (s *session) mapSubject(user string) (string, error) {
	gridmap, err := gsi.ReadGridmap(s.config.GSI.Gridmap)
	if err != nil {
		return "", s.ownFault(err)
	}
	switch names := gridmap.Names(s.security.Subject); {
	case len(names) == 0:
		return "", fmt.Errorf("%s is not in the gridmap", s.security.Subject)
	case user == defaultUser:
		return names[0], nil
	case !slices.Contains(names, user):
		return "", fmt.Errorf("the gridmap does not let %s be %.64q", s.security.Subject, user)
	}
	return user, nil
}

// ownFault tells the administrator what is wrong with the gateway's files, and the client only that something is.
func (s *session) ownFault(err error) error {
	s.log.Error("cannot log users in", zap.String("error", safetext.Line(err.Error())))
	return errors.New("the gateway cannot read a file that this log-in needs; its log says which")
}
