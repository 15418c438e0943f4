using System.Text;
using Renci.SshNet;
using Renci.SshNet.Common;

namespace CertLifecycle;

/// <summary>
/// Opens SSH connections to one server. Its host key is checked during the key exchange, before even the user's name is
/// sent.
/// </summary>
internal sealed class PinnedSsh(
    SshTarget target,
    IReadOnlySet<string> digests,
    IPrivateKeySource? identity,
    string? password = null
)
{
    private readonly Dictionary<string, string> _refused = [];

    /// <summary>Whether the last attempt got as far as that, so that its failure was the subsystem's.</summary>
    public bool HasLoggedIn { get; private set; }

    public static async Task<PrivateKeyFile> ReadIdentityAsync(
        Secret privateKey,
        Secret? secret,
        CancellationToken cancellationToken
    )
    {
        var text = await privateKey.RevealAsync(cancellationToken);
        var passphrase = secret is null ? null : await secret.RevealAsync(cancellationToken);
        if (
            !text.Contains("-----BEGIN", StringComparison.Ordinal)
            && !text.Contains("PuTTY-User-Key", StringComparison.Ordinal)
        )
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "privateKey is no private key. For a file write file:PATH, and name the one without .pub."
            );
        }
        try
        {
            return new PrivateKeyFile(
                new MemoryStream(Encoding.UTF8.GetBytes(text.Trim().ReplaceLineEndings("\n") + "\n")),
                passphrase
            );
        }
        catch (Exception exception)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                exception is SshPassPhraseNullOrEmptyException
                    ? "privateKey is encrypted. Give its passphrase."
                    : $"privateKey cannot be read. It is damaged{(passphrase is null ? "" : ", or the passphrase is wrong")}."
            );
        }
    }

    /// <summary>The caller bounds the time, and disposes the client.</summary>
    public async Task<TClient> ConnectAsync<TClient>(
        Func<ConnectionInfo, TClient> create,
        CancellationToken cancellationToken
    )
        where TClient : BaseClient
    {
        if (digests.Count == 0)
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "No host key is pinned for it, so nothing was sent. Add what ssh-keyscan prints for this name and port."
            );
        }

        // A server has keys of several types and shows one. The pin may be for another, so each is asked for in turn.
        while (true)
        {
            var info = new ConnectionInfo(
                target.Host,
                target.Port,
                target.User,
                identity is null
                    ? new PasswordAuthenticationMethod(target.User, password)
                    : new PrivateKeyAuthenticationMethod(target.User, identity)
            );
            foreach (
                var name in info
                    .HostKeyAlgorithms.Keys.Where(name =>
                        name.Contains("-cert-", StringComparison.Ordinal) || _refused.ContainsKey(FamilyOf(name))
                    )
                    .ToList()
            )
            {
                info.HostKeyAlgorithms.Remove(name);
            }
            var client = create(info);
            var wasShown = false;
            var refusedBefore = _refused.Count;
            client.HostKeyReceived += (_, shown) =>
            {
                wasShown = true;
                if (!(shown.CanTrust = digests.Contains(HostKeyPins.DigestOf(shown.HostKey))))
                    _refused[FamilyOf(shown.HostKeyName)] = HostKeyPins.DigestOf(shown.HostKey);
            };
            try
            {
                await client.ConnectAsync(cancellationToken);
                return client;
            }
            catch (Exception exception)
            {
                HasLoggedIn = info.IsAuthenticated;
                client.Dispose();
                cancellationToken.ThrowIfCancellationRequested();
                if (
                    _refused.Count > refusedBefore
                    && info.HostKeyAlgorithms.Keys.Any(name => !_refused.ContainsKey(FamilyOf(name)))
                )
                {
                    continue;
                }
                if (_refused.Count > refusedBefore || (_refused.Count > 0 && !wasShown))
                {
                    throw new CertLifecycleException(
                        ErrorKind.Delivery,
                        $"Its host key is not the pinned one, so nothing was sent. It showed {string.Join(", ", _refused.Select(key => $"{key.Key} {key.Value}"))}. Find out why before you pin another."
                    );
                }

                if (exception is SshAuthenticationException)
                {
                    throw new CertLifecycleException(
                        ErrorKind.Delivery,
                        $"It does not accept the {(identity is null ? "password" : "key")} for the user '{target.User}'. {(identity is null ? "Correct it." : "Add the public key to that user's authorized_keys.")}"
                    );
                }
                throw;
            }
        }
    }

    private static string FamilyOf(string algorithm) =>
        algorithm.Contains("rsa", StringComparison.Ordinal) ? "ssh-rsa" : algorithm;
}
