using System.Security.Cryptography;
using System.Security.Cryptography.Pkcs;

namespace CertLifecycle.Stores;

/// <summary>A private key as plain PKCS#8, and its SubjectPublicKeyInfo.</summary>
internal sealed record FoundKey(byte[] Pkcs8, byte[] PublicKey);

/// <summary>The certificates and keys of one file, whatever its format.</summary>
internal sealed class FileContents
{
    public const int MaxFileSize = 8 * 1024 * 1024;
    private const int MaxKeySize = 10 * 1024;
    private const int MaxKeys = 20;
    private const int MaxCertificates = 2000;

    private const string EcAdvice =
        "An EC key must name its curve and be uncompressed: openssl ec -param_enc named_curve -conv_form uncompressed";

    private static readonly byte[] DerNull = [5, 0];

    private int _keysSeen;

    public List<byte[]> Certificates { get; } = [];

    public List<FoundKey> Keys { get; } = [];

    /// <summary>The certificate that the file itself marks as the chosen entry's.</summary>
    public byte[]? Leaf { get; set; }

    /// <summary>It has several keys, or is a keystore with more in it than the entry that was read.</summary>
    public bool HasOtherEntries { get; set; }

    public HashSet<DerKind> Kinds { get; } = [];

    public static FormatException CutOff() => new("It is cut off. Get a complete copy.");

    /// <exception cref="FormatException">
    /// It cannot be read. The message says why, and holds nothing of a key.
    /// </exception>
    public static FileContents Parse(
        byte[] file,
        CertificateReadOptions options,
        CancellationToken cancellationToken
    ) => Guard(() => ParseUnguarded(file, options, cancellationToken));

    /// <summary>
    /// Turns the many kinds of exception that parsers throw on damaged input into a format exception.
    /// </summary>
    public static T Guard<T>(Func<T> parse)
    {
        try
        {
            return parse();
        }
        catch (Exception exception) when (exception is not (FormatException or OperationCanceledException))
        {
            throw new FormatException(
                $"It is damaged ({Text.Excerpt(exception.Message)}). Get a good copy.",
                exception
            );
        }
    }

    public void AddKey(ReadOnlyMemory<byte> der)
    {
        CheckKey(der.Length);
        var kind = Der.KindOf(der);
        try
        {
            // Encoded anew, which drops the attributes that Windows adds, so that one key always gives the same bytes.
            var info = kind is DerKind.RsaKey or DerKind.EcKey ? null : Pkcs8PrivateKeyInfo.Decode(der, out _);
            var isRsa = kind == DerKind.RsaKey || info?.AlgorithmId.Value == PrivateKeys.RsaOid;
            var pkcs8 = isRsa ? EncodeRsa(info?.PrivateKeyBytes ?? der) : EncodeEc(der.Span, isPkcs8: info is not null);
            Keys.Add(new FoundKey(pkcs8, PrivateKeys.GetPublicKey(pkcs8)));
        }
        catch (Exception exception) when (exception is CryptographicException or PlatformNotSupportedException)
        {
            throw new FormatException($"Its key is damaged, or is neither RSA nor ECDSA. {EcAdvice}", exception);
        }
    }

    private static FileContents ParseUnguarded(
        byte[] file,
        CertificateReadOptions options,
        CancellationToken cancellationToken
    )
    {
        if (file.Length == 0)
            throw new FormatException("It is empty.");

        var contents = new FileContents();
        var decryption = new Decryption(cancellationToken);
        if (JksFile.IsJks(file))
        {
            JksFile.Open(file, options.Password).Read(options, contents);
        }
        else if (Der.IsDer(file))
        {
            foreach (var value in Der.Split(file))
                contents.AddDer(value, options, decryption);
        }
        else
        {
            foreach (var block in PemText.Blocks(file))
                contents.AddPemBlock(block, options, decryption);
        }

        if (contents.Certificates.Count > MaxCertificates)
            throw new FormatException($"It has over {MaxCertificates} certificates.");

        var distinctKeys = contents.Keys.DistinctBy(key => Convert.ToBase64String(key.PublicKey));
        contents.HasOtherEntries |= distinctKeys.Count() > 1;
        return contents;
    }

    private static byte[] EncodeRsa(ReadOnlyMemory<byte> pkcs1) =>
        new Pkcs8PrivateKeyInfo(new Oid(PrivateKeys.RsaOid), DerNull, pkcs1).Encode();

    private static byte[] EncodeEc(ReadOnlySpan<byte> der, bool isPkcs8)
    {
        using var key = ECDsa.Create();
        if (isPkcs8)
            key.ImportPkcs8PrivateKey(der, out _);
        else
            key.ImportECPrivateKey(der, out _);

        if (!key.ExportParameters(includePrivateParameters: false).Curve.IsNamed)
            throw new FormatException($"Its key spells out its curve. {EcAdvice}");

        return key.ExportPkcs8PrivateKey();
    }

    private static byte[] DecryptPemKey(PemBlock block, string? password)
    {
        foreach (var spelling in Decryption.Spellings(password))
        {
            if (PemText.TryDecryptKey(block, spelling) is { } key)
                return key;
        }

        throw Decryption.WrongPassword(password, "Its key");
    }

    // An encrypted key is counted twice, before and after its decryption.
    private void CheckKey(int size)
    {
        _keysSeen++;
        if (size > MaxKeySize || _keysSeen > 2 * MaxKeys)
            throw new FormatException($"It has a key of over {MaxKeySize / 1024} KiB, or over {MaxKeys} keys.");
    }

    private void AddPemBlock(PemBlock block, CertificateReadOptions options, Decryption decryption)
    {
        if (block.Label.EndsWith("PARAMETERS", StringComparison.Ordinal))
            return;
        if (block.Label == "OPENSSH PRIVATE KEY")
            throw new FormatException("It is an SSH key. Give the certificate's key.");

        if (block.Cipher is not null)
        {
            CheckKey(block.Data.Length);
            AddKey(DecryptPemKey(block, options.KeyPassword ?? options.Password));
            return;
        }

        var values = Der.Split(block.Data);
        if (values.Count == 0 && block.Label != "")
            throw new FormatException($"Its {block.Label} block is damaged.");

        // Only the first object counts: a TRUSTED CERTIFICATE has OpenSSL's trust settings after it.
        AddDer(values.FirstOrDefault(), options, decryption);
    }

    private void AddDer(ReadOnlyMemory<byte> value, CertificateReadOptions options, Decryption decryption)
    {
        var kind = value.IsEmpty ? DerKind.Unknown : Der.KindOf(value);
        Kinds.Add(kind);
        switch (kind)
        {
            case DerKind.Certificate:
                Certificates.Add(value.ToArray());
                break;
            case DerKind.Pkcs7:
                var message = new SignedCms();
                message.Decode(value.Span);
                foreach (var certificate in message.Certificates)
                {
                    using (certificate)
                        Certificates.Add(certificate.RawData);
                }

                break;
            case DerKind.Pkcs12:
                Pkcs12File.Open(value, options.Password, decryption).Read(options, this);
                break;
            case DerKind.EncryptedKey:
                var password = options.KeyPassword ?? options.Password;
                CheckKey(value.Length);
                AddKey(
                    decryption.TryDecryptKey(value, Decryption.Spellings(password))
                        ?? throw Decryption.WrongPassword(password, "Its key")
                );
                break;
            case DerKind.Pkcs8Key or DerKind.RsaKey or DerKind.EcKey:
                AddKey(value);
                break;
        }
    }
}
