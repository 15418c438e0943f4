using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text.Json;

namespace CertLifecycle.Horizon;

/// <summary>Takes the certificate, a server-made key and the chain out of Horizon's answers.</summary>
internal static class GrantedCertificate
{
    private const int MaxChainLength = 16;

    /// <summary>The ticket with what a completed request holds, or null if it holds no new certificate.</summary>
    /// <exception cref="FormatException">What it holds cannot be used.</exception>
    public static RequestTicket? Take(JsonElement request, RequestTicket ticket, IssuedCertificate? old)
    {
        // A renewal may go on showing the certificate that it replaces.
        if (
            request.Member("certificate", JsonValueKind.Object)?.String("certificate") is not { } pem
            || Pem.Certificates(pem) is not [var leaf, ..]
            || (old is not null && leaf.Span.SequenceEqual(old.FullChain[0].Span))
        )
        {
            return null;
        }
        if (!ticket.HasServerKey)
            return ticket with { Certificates = Pem.Write(Pem.CertificateLabel, leaf) };

        var bundle = request.Member("pkcs12", JsonValueKind.Object)?.String("value")
            ?? throw new FormatException(
                "It has no PKCS#12 file with the key. The profile may not show that on enrollment, or its keyAvailability has passed."
            );
        var (key, others) = OpenBundle(
            Convert.FromBase64String(bundle),
            request.Member("password", JsonValueKind.Object)?.String("value") ?? ticket.Password
        );
        return ticket with
        {
            Certificates = Pem.Write(Pem.CertificateLabel, [leaf, .. others]),
            Key = key,
            Password = null,
        };
    }

    /// <summary>The certificate and its issuers in order, up to the root if Horizon names that.</summary>
    public static async Task<List<ReadOnlyMemory<byte>>> GetChainAsync(
        RequestDesk desk,
        RequestTicket ticket,
        IssuedCertificate? old,
        CancellationToken cancellationToken
    )
    {
        const string Purpose = "the question about the certificate's chain";
        var known = Pem.Certificates(ticket.Certificates!);
        var reply = await desk.GetChainAsync(Pem.Write(Pem.CertificateLabel, known[0]), cancellationToken);
        var named =
            !reply.IsRefusal && reply.Read(Purpose) is { ValueKind: JsonValueKind.Array } list
                ? list.EnumerateArray().Take(100).SelectMany(entry => Pem.Certificates(entry.String("pem") ?? ""))
                : [];
        if (Link(known[0], [.. named, .. known, .. reply.IsRefusal ? old?.FullChain ?? [] : []]) is { } chain)
            return chain;

        // A certificate without its chain would replace one that works.
        throw new CertLifecycleException(
            reply.IsSuccess
                ? new RenewalError(
                    ErrorKind.Unavailable,
                    "Horizon names no issuer for the certificate, which is kept until it does. Add the issuing CA in Horizon."
                )
                : reply.ToError(Purpose)
        );
    }

    // Null if the certificate has an issuer, and that is not among them.
    private static List<ReadOnlyMemory<byte>>? Link(ReadOnlyMemory<byte> leaf, List<ReadOnlyMemory<byte>> others)
    {
        var pool = others.Prepend(leaf).Select(der => X509CertificateLoader.LoadCertificate(der.Span)).ToList();
        try
        {
            List<X509Certificate2> chain = [pool[0]];
            while (
                chain.Count < MaxChainLength
                && !Signs(chain[^1], chain[^1])
                && pool.Find(other => Signs(other, chain[^1]) && !chain.Contains(other)) is { } issuer
            )
            {
                chain.Add(issuer);
            }
            return chain.Count > 1 || Signs(chain[0], chain[0])
                ? [.. chain.Select(link => (ReadOnlyMemory<byte>)link.RawData)]
                : null;
        }
        finally
        {
            pool.ForEach(certificate => certificate.Dispose());
        }
    }

    private static bool Signs(X509Certificate2 issuer, X509Certificate2 certificate) =>
        issuer.Subject == certificate.Issuer
        && (
            certificate.Extensions.OfType<X509AuthorityKeyIdentifierExtension>().FirstOrDefault()?.KeyIdentifier
                is not { } wanted
            || issuer
                .Extensions.OfType<X509SubjectKeyIdentifierExtension>()
                .All(own => own.SubjectKeyIdentifierBytes.Span.SequenceEqual(wanted.Span))
        );

    private static (byte[] Key, List<ReadOnlyMemory<byte>> Others) OpenBundle(byte[] bundle, string? password)
    {
        X509Certificate2Collection all = [];
        try
        {
            all = X509CertificateLoader.LoadPkcs12Collection(
                bundle,
                password,
                X509KeyStorageFlags.Exportable
                    | (OperatingSystem.IsMacOS() ? default : X509KeyStorageFlags.EphemeralKeySet)
            );
            var holder = all.FirstOrDefault(one => one.HasPrivateKey);
            using var key = (AsymmetricAlgorithm?)holder?.GetRSAPrivateKey()
                ?? holder?.GetECDsaPrivateKey()
                ?? throw new FormatException("Its PKCS#12 file holds no RSA or ECDSA key.");

            // Windows gives an imported key out only in encrypted form.
            using AsymmetricAlgorithm plain = key is RSA ? RSA.Create() : ECDsa.Create();
            var transit = RandomNumberGenerator.GetHexString(32);
            plain.ImportEncryptedPkcs8PrivateKey(
                transit,
                key.ExportEncryptedPkcs8PrivateKey(
                    transit,
                    new PbeParameters(PbeEncryptionAlgorithm.Aes256Cbc, HashAlgorithmName.SHA256, 1)
                ),
                out _
            );
            return (
                plain.ExportPkcs8PrivateKey(),
                [.. all.Where(one => !one.HasPrivateKey).Select(one => (ReadOnlyMemory<byte>)one.RawData)]
            );
        }
        catch (CryptographicException)
        {
            throw new FormatException(
                "Its PKCS#12 file is damaged, or Horizon did not give its password. The profile must show that on enrollment."
            );
        }
        finally
        {
            foreach (var certificate in all)
                certificate.Dispose();
        }
    }
}
