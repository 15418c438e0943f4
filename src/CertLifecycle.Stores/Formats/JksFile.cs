using System.Buffers.Binary;
using Org.BouncyCastle.Pkcs;
using Org.BouncyCastle.Security;
using BouncyCertificate = Org.BouncyCastle.X509.X509Certificate;

namespace CertLifecycle.Stores;

/// <summary>Java's own keystore format.</summary>
internal sealed class JksFile(JksStore store, bool passwordIsRight) : Keystore
{
    private const int DigestLength = 20;

    public override IReadOnlyList<string> Aliases => [.. store.Aliases];

    public override bool PasswordIsRight => passwordIsRight;

    public static bool IsJks(ReadOnlySpan<byte> file) =>
        file is [0xCE, 0xCE, 0xCE, 0xCE, ..]
            ? throw new SoundButClosedException(
                "It is a JCEKS keystore. Convert it with: keytool -importkeystore -deststoretype PKCS12"
            )
            : file is [0xFE, 0xED, 0xFE, 0xED, ..];

    public static JksFile Empty() => new(new JksStore(), passwordIsRight: true);

    public static JksFile Open(byte[] file, string? password)
    {
        file = file[..Measure(file)];
        var store = new JksStore();
        store.LoadUnchecked(new MemoryStream(file));
        try
        {
            new JksStore().Load(new MemoryStream(file), (password ?? "").AsSpan());
            return new JksFile(store, passwordIsRight: true);
        }
        catch (IOException)
        {
            return new JksFile(store, passwordIsRight: false);
        }
    }

    public override bool HasNoKeyBut(string alias) => Aliases.All(other => other == alias || !store.IsKeyEntry(other));

    public override byte[]? FindCertificate(string alias) => store.GetCertificate(alias)?.GetEncoded();

    public override void Read(CertificateReadOptions options, FileContents contents)
    {
        if (!passwordIsRight)
            throw Decryption.WrongPassword(options.Password, "It");
        var keys = Aliases.Where(store.IsKeyEntry).ToList();
        var alias = Choose(options.Alias, keys);
        contents.HasOtherEntries = alias is not null && Aliases.Count > 1;
        foreach (var name in alias is null ? Aliases : [alias])
        {
            contents.Certificates.AddRange(
                (store.GetCertificateChain(name) ?? [store.GetCertificate(name)]).Select(certificate =>
                    certificate.GetEncoded()
                )
            );
        }
        if (alias is null || !keys.Contains(alias))
            return;
        try
        {
            contents.AddKey(
                PrivateKeyInfoFactory
                    .CreatePrivateKeyInfo(store.GetKey(alias, (options.KeyPassword ?? options.Password ?? "").AsSpan()))
                    .GetDerEncoded()
            );
        }
        catch (IOException)
        {
            throw Decryption.WrongKeyPassword(options.KeyPassword, alias);
        }
    }

    public override byte[] Put(string alias, IssuedCertificate certificate, string password, string keyPassword)
    {
        store.DeleteEntry(alias);
        store.SetKeyEntry(
            alias,
            PrivateKeyFactory.CreateKey(certificate.ExportPkcs8PrivateKey()),
            keyPassword.AsSpan(),
            [.. certificate.FullChain.Select(der => new BouncyCertificate(der.ToArray()))]
        );
        using var file = new MemoryStream();
        store.Save(file, password.AsSpan());
        return file.ToArray();
    }

    // Walks the layout first, because the library allocates whatever lengths a damaged file names, and reports one that
    // is cut off as a wrong password.
    private static int Measure(byte[] file)
    {
        var at = 4;
        if (Next(4) != 2)
        {
            throw new SoundButClosedException(
                "It is a JKS version that is not known. Convert it with: keytool -importkeystore -deststoretype PKCS12"
            );
        }
        for (var entries = Next(4); entries > 0; entries--)
        {
            var hasKey = Next(4) == 1;

            // The library would mangle Java's own encoding of such characters when it saves.
            if (Skip(Next(2)) is var alias && !System.Text.Unicode.Utf8.IsValid(alias))
            {
                throw new SoundButClosedException(
                    "One of its aliases has an emoji or a damaged character. Rename it with: keytool -changealias"
                );
            }
            Skip(8);
            if (hasKey)
                Skip(Next(4));
            for (var certificates = hasKey ? Next(4) : 1; certificates > 0; certificates--)
            {
                Skip(Next(2));
                Skip(Next(4));
            }
        }

        Skip(DigestLength);
        return at;

        uint Next(uint size) =>
            size == 2
                ? BinaryPrimitives.ReadUInt16BigEndian(Skip(size))
                : BinaryPrimitives.ReadUInt32BigEndian(Skip(size));

        ReadOnlySpan<byte> Skip(uint count) =>
            count <= file.Length - at
                ? file.AsSpan((at += (int)count) - (int)count, (int)count)
                : throw FileContents.CutOff();
    }
}
